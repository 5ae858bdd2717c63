package spool

import (
	"crypto/rand"
	"os"
	"path/filepath"
)

const deleteOnClose = 0x04000000 // FILE_FLAG_DELETE_ON_CLOSE, which os.OpenFile passes on

func openTemp() (*os.File, error) {
	name := filepath.Join(os.TempDir(), "spikefall-"+rand.Text())
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL|deleteOnClose, 0o600)
}
