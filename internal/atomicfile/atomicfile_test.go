package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFailedWriteLeavesTheOldFileAlone(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "a.tif")
	if err := WriteBytes(path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	err := Write(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<20))
		return errors.New("disk full")
	})
	if err == nil || !strings.Contains(err.Error(), "a.tif: disk full") {
		t.Errorf("error: %v", err)
	}
	kept, _ := os.ReadFile(path)
	if entries, _ := os.ReadDir(folder); string(kept) != "old" || len(entries) != 1 {
		t.Errorf("the file holds %q, and the folder %v", kept, entries)
	}
}
