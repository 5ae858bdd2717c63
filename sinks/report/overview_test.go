package report_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"testing"

	"github.com/spikefall/spikefall/sinks/compare"
	"github.com/spikefall/spikefall/sinks/report"
)

func well(group string, age, sigma float64) report.Row {
	s := &compare.Summary{Run: fmt.Sprintf("div%v-%s", age, group), Group: group, Status: compare.StatusComplete}
	s.Source.AgeDays, s.Hawkes.Sigma = &age, &sigma
	return report.Row{Summary: s, Input: fmt.Sprintf("div%v.h5", age), Folder: s.Run}
}

func TestOverviewOfPlate(t *testing.T) {
	silent := well("B1", 5, 0)
	silent.Summary.Hawkes = compare.HawkesSummary{Reason: "too few spikes"}
	files, err := report.Overview([]report.Row{
		well("A10", 12, 0.9), well("A2", 12, 0.8), well("B1", 12, 0.1), {Input: "=div7.h5", Error: "@cut short"},
		well("A10", 5, 0.4), silent, well("A2", 5, 0.2),
	})
	page := checked(t, files, "overview.html", err)
	// The medians are those of 0.2 and 0.4, and of 0.1, 0.8 and 0.9.
	inOrder(t, page, "6 runs from 2 inputs", "=div7.h5: @cut short", "age (days)", "day 5</td><td>3</td><td>2<", "0.300", "day 12", "0.800",
		`href="div5-A2/report.html"`, "div5-A10", "div5-B1", `title="too few spikes"`, "div12-A2", "div12-A10", "div12-B1")
	for _, name := range []string{"sigma", "verdicts", "plate", "trends"} {
		if files["overview-figures/"+name+".svg"] == nil || files["overview-figures/"+name+".png"] == nil {
			t.Errorf("the figure %s is missing", name)
		}
	}

	records, err := csv.NewReader(bytes.NewReader(files["overview.csv"])).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string][]string{
		"run":    {"", "div5-A2", "div5-A10", "div5-B1", "div12-A2", "div12-A10", "div12-B1"},
		"sigma":  {"", "0.2", "0.4", "", "0.8", "0.9", "0.1"},
		"input":  {"'=div7.h5"},
		"error":  {"'@cut short", ""},
		"status": {"failed", "complete"},
		"spikes": {"", "0"},
	} {
		for i, cell := range want {
			if got := records[i+1][slices.Index(records[0], name)]; got != cell {
				t.Errorf("%s in row %d is %q, want %q", name, i+1, got, cell)
			}
		}
	}
}

func TestOverviewOfLittle(t *testing.T) {
	for _, rows := range [][]report.Row{
		nil, {{Input: "a", Error: "unreadable"}}, {{Summary: &compare.Summary{}}}, {well("A1", 5, 0.5), well("A1", 5, 0.5)},
	} {
		files, err := report.Overview(rows)
		inOrder(t, checked(t, files, "overview.html", err), "Overview")
		if got := bytes.Count(files["overview.csv"], []byte("\n")); got != len(rows)+1 {
			t.Errorf("%d rows give %d lines", len(rows), got)
		}
	}
}
