package main

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/spikefall/spikefall/internal/testenv"
)

// The tutorial's commands run as they stand. Of what they print, only the numbers of σ are held to the page.
func TestTutorial(t *testing.T) {
	testenv.Slow(t, "simulates and analyses sixteen runs")
	t.Parallel()
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "tutorial.md"))
	if err != nil {
		t.Fatal(err)
	}
	var script []byte
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(page, -1) {
		script = append(script, block[1]...)
	}
	shell := exec.Command(testenv.Program(t, "sh"), "-ec", string(script))
	shell.Dir = t.TempDir()
	if output, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	table, err := os.ReadFile(filepath.Join(shell.Dir, "runs", "comparison.csv"))
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(bytes.NewReader(table)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	sigma := rows[slices.IndexFunc(rows, func(row []string) bool { return row[0] == "sigma" })]
	number := func(text string) float64 {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
	got := func(column string) float64 { return number(sigma[slices.Index(rows[0], column)]) }
	// A run's σ has a standard error of 0.01, so the difference of two means of eight has one of 0.005.
	if got("n") != 8 || got("n_baseline") != 8 || math.Abs(got("difference")+0.2) > 0.02 || got("p") >= 0.01 {
		t.Errorf("a difference of -0.2 was planted; got %q", sigma)
	}
	shown := regexp.MustCompile(`(?m)^sigma +([\d.]+) +([\d.]+)`).FindSubmatch(page)
	if shown == nil || math.Abs(number(string(shown[1]))-got("mean_baseline")) > 0.015 || math.Abs(number(string(shown[2]))-got("mean")) > 0.015 {
		t.Errorf("the page shows %q, and the commands give %q", shown, sigma)
	}
}
