// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write gives path the bytes that fill writes. They go to a hidden file in the
// same folder, which takes path's name once it is complete and on disk.
func Write(path string, fill func(io.Writer) error) error {
	temporary := filepath.Join(filepath.Dir(path), ".redrecon-"+rand.Text()[:12]+".tmp")
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return failure(path, err)
	}
	buffer := bufio.NewWriterSize(file, 1<<16)
	if err = fill(buffer); err == nil {
		err = buffer.Flush()
	}
	if err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return failure(path, err)
	}
	return nil
}

// WriteBytes is Write for contents that are already in memory.
func WriteBytes(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// failure names the user's file in place of the hidden one.
func failure(path string, err error) error {
	if onPath, ok := errors.AsType[*os.PathError](err); ok {
		err = onPath.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

// Create gives a finished draft the name path, unless something has that name: the
// error then wraps fs.ErrExist, and the draft stays. Both are on one file system.
func Create(draft, path string) error {
	if err := os.Link(draft, path); err == nil {
		_ = os.Remove(draft)
		return nil
	}
	if _, err := os.Lstat(path); err == nil {
		return failure(path, fs.ErrExist)
	}
	return os.Rename(draft, path) // a file system without links
}
