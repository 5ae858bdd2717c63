package figure

import (
	_ "embed"
	"html/template"
)

// CSS styles every page. The file names its classes.
//
//go:embed page.css
var CSS string

// Page returns a template set for a self-contained page, with the given text parsed into it. That text starts with
// {{template "head" TITLE}}, continues with the contents of the body, and ends with {{template "foot"}}.
func Page(text string, funcs template.FuncMap) *template.Template {
	return template.Must(template.New("page").Funcs(funcs).Parse(`{{define "head"}}<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{{.}}</title>
<style>` + CSS + `</style>
</head>
<body>
<main>{{end}}{{define "foot"}}</main>
</body>
</html>
{{end}}` + text))
}

// Inline returns the SVG for pasting into a page. All text in it is escaped.
func (im Image) Inline() template.HTML { return template.HTML(im.SVG) }
