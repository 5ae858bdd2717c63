package main

import (
	"bufio"
	"io"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/spikefall/spikefall/internal/testbrowser"
	"github.com/spikefall/spikefall/internal/testenv"
)

// watchSimulation starts a long paced simulation with its page at the address. It returns the page's URL and a
// function that kills the process.
func watchSimulation(t *testing.T, address string) (url string, kill func()) {
	t.Helper()
	cmd := exec.Command("spikefall", "simulate", "--live", "--http", address, "--listen", "127.0.0.1:0", "--run", "watched",
		"--out", t.TempDir(), "--neurons", "30", "--f0", "0.05", "--fsat", "0.5", "--growth-rate", "2e-5", "--grow", "3e4s",
		"--speed", "100", "--window", "60s")
	store := t.TempDir() // a killed process cannot remove its own
	cmd.Env = append(cmd.Environ(), "TMPDIR="+store, "TMP="+store, "SPIKEFALL_TOKEN=")
	stderr, err := cmd.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	t.Cleanup(kill)
	var said []string
	for lines := bufio.NewScanner(stderr); lines.Scan(); said = append(said, lines.Text()) {
		if url, ok := strings.CutPrefix(lines.Text(), "Live page: "); ok {
			go func() { _, _ = io.Copy(io.Discard, stderr) }()
			return url, kill
		}
	}
	t.Fatalf("simulate --live named no page: %q", said)
	return "", nil
}

func TestLivePageFollowsSimulation(t *testing.T) {
	testenv.Program(t, "chromium")
	t.Parallel()
	url, kill := watchSimulation(t, "127.0.0.1:0")
	page := testbrowser.Open(t, url)
	moves := func() {
		t.Helper()
		page.AwaitText("#name", "watched")
		page.AwaitText("#estimates", "95% CI")
		page.AwaitChange(func() {}, "#counts", "#clock", "#latest", "#raster", "#disks", "#sizes", "#durations", "#sigma", "#rate", "#estimates")
	}
	moves()
	page.AwaitChange(func() {}, "#covariance")

	kill()
	page.AwaitText("#offline", "Disconnected")
	watchSimulation(t, page.Eval("location.host"))
	page.Await(`document.querySelector("#offline").hidden`)
	moves()
}
