package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
)

// lawTable is what a theory command prints: a few facts, then rows of numbers.
type lawTable struct {
	facts   []lawFact
	columns []string
	rows    [][]float64
}

type lawFact struct {
	key, label string
	value      any
	reason     string // why the value may be no finite number
}

// finiteOrNil returns nil for a number that JSON cannot hold.
func finiteOrNil(value any) any {
	if v, ok := value.(float64); ok && (math.IsNaN(v) || math.IsInf(v, 0)) {
		return nil
	}
	return value
}

func (t *lawTable) write(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(t.object())
	}
	text := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, fact := range t.facts { // commented out, so that the rest loads as a plain table
		fmt.Fprintf(text, "# %s\t%s\n", fact.label, lawCell(fact.value, fact.reason))
	}
	if err := text.Flush(); err != nil {
		return err
	}
	fmt.Fprintln(text, strings.Join(t.columns, "\t"))
	for _, row := range t.rows {
		cells := make([]string, len(row))
		for i, v := range row {
			cells[i] = lawCell(v, "NaN")
		}
		fmt.Fprintln(text, strings.Join(cells, "\t"))
	}
	return text.Flush()
}

func lawCell(value any, otherwise string) string {
	switch v := finiteOrNil(value).(type) {
	case float64:
		if v == math.Trunc(v) && v <= 1e15 {
			return strconv.FormatFloat(v, 'f', 0, 64)
		}
		return strconv.FormatFloat(v, 'g', 10, 64)
	case string:
		return v
	}
	return otherwise
}

func (t *lawTable) object() map[string]any {
	object := map[string]any{}
	for _, fact := range t.facts {
		if object[fact.key] = finiteOrNil(fact.value); object[fact.key] == nil {
			object[fact.key+"_reason"] = fact.reason
		}
	}
	rows := make([]map[string]any, len(t.rows))
	for r, row := range t.rows {
		rows[r] = map[string]any{}
		for i, v := range row {
			rows[r][t.columns[i]] = finiteOrNil(v)
		}
	}
	object["rows"] = rows
	return object
}
