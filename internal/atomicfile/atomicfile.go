// Package atomicfile writes files that appear whole or not at all.
package atomicfile

import (
	"bufio"
	"cmp"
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
func Write(path string, fill func(io.Writer) error) error { return write(path, fill, true) }

// WriteUnsynced is Write without the wait for the disk. Every process sees the file whole or not
// at all, but a crash of the machine may damage it, so it suits files that are checked before use.
func WriteUnsynced(path string, fill func(io.Writer) error) error { return write(path, fill, false) }

func write(path string, fill func(io.Writer) error, durable bool) error {
	temporary := filepath.Join(filepath.Dir(path), ".redrecon-"+rand.Text()[:12]+".tmp")
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return failure(path, err)
	}
	buffer, behind := bufio.NewWriterSize(file, 1<<16), syncBehind{file: file}
	if durable {
		buffer.Reset(&behind)
	}
	if err = fill(buffer); err == nil {
		err = buffer.Flush()
	}
	if err = cmp.Or(err, behind.wait()); err == nil && durable {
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

// syncBytes are written between the starts of two flushes to the disk.
const syncBytes = 8 << 20

// A syncBehind has the disk work while the rest of a large file is written.
type syncBehind struct {
	file     *os.File
	unsynced int
	result   chan error // of the flush that is under way, or nil
}

func (s *syncBehind) Write(data []byte) (int, error) {
	if s.unsynced >= syncBytes && (s.result == nil || len(s.result) > 0) {
		if err := s.wait(); err != nil {
			return 0, err
		}
		result := make(chan error, 1)
		s.unsynced, s.result = 0, result
		go func() { result <- s.file.Sync() }()
	}
	s.unsynced += len(data)
	return s.file.Write(data)
}

// wait returns the error of the flush that is under way, which the system may report only once.
func (s *syncBehind) wait() (err error) {
	if s.result != nil {
		err, s.result = <-s.result, nil
	}
	return err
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
