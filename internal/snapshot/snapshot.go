// Package snapshot encodes the state of a stage. It uses gob, which matches fields by name, so a later version reads
// an earlier one's snapshots as long as no stored field is renamed or changes its meaning.
package snapshot

import (
	"bytes"
	"encoding/gob"
)

// Encode returns the state as bytes.
func Encode(state any) ([]byte, error) {
	var buf bytes.Buffer
	err := gob.NewEncoder(&buf).Encode(state)
	return buf.Bytes(), err
}

// Decode replaces *state with what Encode saved.
func Decode[T any](data []byte, state *T) error {
	var fresh T // gob leaves out zero values, so decoding over old state would keep parts of it
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&fresh); err != nil {
		return err
	}
	*state = fresh
	return nil
}
