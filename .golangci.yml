version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, misspell, unconvert, revive]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    misspell:
      mode: restricted
    revive:
      rules:
        - name: exported
        - name: package-comments
    # The table of imports in docs/architecture.md. The longer of two matching prefixes wins.
    depguard:
      rules:
        schema:
          list-mode: lax
          files: ["**/schema/*.go", "!$test"]
          deny: [{pkg: github.com/spikefall/spikefall, desc: schema imports nothing of ours}]
        sim:
          list-mode: lax
          files: ["**/sim/*.go", "**/sim/theory/*.go", "!$test"]
          deny:
            - {pkg: github.com/spikefall/spikefall/producers, desc: sim imports only schema}
            - {pkg: github.com/spikefall/spikefall/processors, desc: sim imports only schema}
            - {pkg: github.com/spikefall/spikefall/sinks, desc: sim imports only schema}
        producers:
          list-mode: lax
          files: ["**/producers/**", "!$test"]
          deny:
            - {pkg: github.com/spikefall/spikefall/processors, desc: producers import only schema and sim}
            - {pkg: github.com/spikefall/spikefall/sinks, desc: producers import only schema and sim}
        processors:
          list-mode: lax
          files: ["**/processors/**", "!$test"]
          deny:
            - {pkg: github.com/spikefall/spikefall/sim$, desc: processors import only schema and sim/theory}
            - {pkg: github.com/spikefall/spikefall/producers, desc: processors import only schema and sim/theory}
            - {pkg: github.com/spikefall/spikefall/sinks, desc: processors import only schema and sim/theory}
        sinks:
          list-mode: lax
          files: ["**/sinks/**", "!$test", "!**/testrun/*"]
          allow: [github.com/spikefall/spikefall/processors/fit]
          deny:
            - {pkg: github.com/spikefall/spikefall/processors, desc: of the processors sinks import only fit}
            - {pkg: github.com/spikefall/spikefall/producers, desc: "sinks import only schema, sim and processors/fit"}
        no-broker:
          list-mode: lax
          files: ["**/schema/**", "**/sim/**", "**/processors/**", "**/sinks/**", "!$test"]
          deny:
            - {pkg: github.com/nats-io, desc: only the stages and the publisher know of NATS}
            - {pkg: github.com/spikefall/spikefall/internal/bus, desc: only the stages and the publisher know of NATS}
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
