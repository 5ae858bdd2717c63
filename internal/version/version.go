// Package version names this build.
package version

import "runtime/debug"

// release is set by the release script.
var release string

// Number returns the release, or what Go knows of the source that this program was built from.
func Number() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "development"
}

// Program returns the name and version, as stored with each run.
func Program() string { return "spikefall " + Number() }
