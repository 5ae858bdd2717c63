package main

import (
	"os"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// The test binary doubles as spikefall, which testscript puts on the PATH of all tests.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"spikefall": func() { os.Exit(run()) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata/script", RequireExplicitExec: true})
}
