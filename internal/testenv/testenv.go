// Package testenv finds what some tests need from outside the repository. A test that lacks it is skipped with the
// reason, or fails when CI=true.
package testenv

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing skips the test for the given reason, or fails it when CI=true.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Root returns the repository's top folder.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "spikefall")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			t.Fatal("the test does not run inside the repository")
		}
		dir = filepath.Dir(dir)
	}
}

// Slow skips a test that walks through whole commands at full size, unless SPIKEFALL_SLOW_TESTS is set.
func Slow(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("SPIKEFALL_SLOW_TESTS") == "" {
		t.Skip(what + "; set SPIKEFALL_SLOW_TESTS=1 to run it")
	}
}

// Shared returns a path inside the folder of reference material that lies beside the repository.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	path := filepath.Join(append([]string{Root(t), "..", "shared"}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs the reference material in ../shared: "+err.Error())
	}
	return path
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "needs "+name+", which is not installed")
	}
	return path
}

// Seeded is the TestMain of a package with property tests. It fixes their seed, unless -rapid.seed gives another.
func Seeded(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
	m.Run()
}
