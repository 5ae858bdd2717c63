version: "2"
linters:
  default: standard
  enable: [errorlint, misspell, unconvert, revive]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    misspell:
      mode: restricted
    revive:
      rules:
        - name: exported
        - name: package-comments
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
