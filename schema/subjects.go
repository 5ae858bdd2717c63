package schema

import (
	"fmt"
	"regexp"
	"strings"
)

// Subject prefixes. A run's subject is the prefix followed by its name.
const (
	IngestSubject     = "spikefall.ingest."     // JSON spikes from plain clients
	ErrorsSubject     = "spikefall.errors."     // why a plain client's message was set aside
	SpikesSubject     = "spikefall.spikes."     // a producer's records as wire frames
	AvalanchesSubject = "spikefall.avalanches." // JSON lines
	WindowsSubject    = "spikefall.windows."    // JSON lines
	EndSubject        = "spikefall.end."        // one JSON object, after the last avalanche and window
	ResultsSubject    = "spikefall.results."    // avalanches, windows and end as wire frames, for the sinks
)

const maxNameBytes = 100

var (
	validName  = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]*$`)
	notInName  = regexp.MustCompile(`[^A-Za-z0-9_-]+`)
	deviceName = regexp.MustCompile(`(?i)^(con|prn|aux|nul|com\d|lpt\d)$`) // no folder on Windows can have these
)

// CheckName reports whether name can be a run's name. Names become subjects and folders, hence the narrow alphabet.
func CheckName(name string) error {
	if len(name) > maxNameBytes || !validName.MatchString(name) {
		return fmt.Errorf("run name %.120q cannot be a subject and a folder; use up to %d letters, digits, - and _, starting with a letter or digit",
			name, maxNameBytes)
	}
	if deviceName.MatchString(name) {
		return fmt.Errorf("run name %q is a device name on Windows; choose another", name)
	}
	return nil
}

// MakeName turns any text into a valid run name, with room left for a numeric suffix.
func MakeName(text string) string {
	name := strings.Trim(notInName.ReplaceAllString(text, "_"), "_-")
	if limit := maxNameBytes - 8; len(name) > limit {
		name = name[:limit/2] + name[len(name)-limit/2:] // series differ at either end
	}
	if CheckName(name) != nil {
		return strings.TrimSuffix("run_"+name, "_")
	}
	return name
}
