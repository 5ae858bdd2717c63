package textfile

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestNewReader(t *testing.T) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := io.WriteString(w, "\ufeff1µ\r\n2\r\n"); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	for _, saved := range []string{
		"1µ\n2\n", "\ufeff1µ\r\n2\r", packed.String(),
		"\xff\xfe1\x00\xb5\x00\r\x00\n\x002\x00\n\x00",
		"\x001\x00\xb5\x00\n\x002\x00\n",
		"\xff\xfe\x00\x001\x00\x00\x00\xb5\x00\x00\x00\n\x00\x00\x002\x00\x00\x00\n\x00\x00\x00",
	} {
		r, err := NewReader(iotest.OneByteReader(strings.NewReader(saved)))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(iotest.OneByteReader(r)); string(got) != "1µ\n2\n" || err != nil || !IsText([]byte(saved)) {
			t.Errorf("%q: got %q and error %v", saved, got, err)
		}
	}
	if IsText([]byte("\x89HDF\r\n\x1a\n\x00\x00\x00\x00\x00\x08\x08\x00")) {
		t.Error("HDF5 passes for text")
	}
}

func TestClean(t *testing.T) {
	for _, saved := range []string{"Café 1", "Caf\xe9\xa01", " Cafe\u0301\t1\u00a0", "\ufeffCafé 1"} {
		if got := Clean([]byte(saved)); got != "Café 1" {
			t.Errorf("Clean(%q) = %q", saved, got)
		}
	}
}
