package atomicfile

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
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

func TestALargeFileIsWholeWithOrWithoutFlushes(t *testing.T) {
	path, want := filepath.Join(t.TempDir(), "a"), bytes.Repeat([]byte("0123456"), syncBytes/2)
	for _, write := range []func(string, func(io.Writer) error) error{Write, WriteUnsynced} {
		err := write(path, func(w io.Writer) (err error) {
			for part := range slices.Chunk(want, 100_000) {
				if _, err = w.Write(part); err != nil {
					break
				}
			}
			return err
		})
		if got, _ := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
			t.Errorf("the file has %d of %d bytes, or others: %v", len(got), len(want), err)
		}
		want = want[1:]
	}
}
