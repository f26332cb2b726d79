package array

import (
	"fmt"
	"io"
)

// keptBytes is the size up to which a Stream is unpacked once and kept.
const keptBytes = 16 << 20

// DeflateRatio is the most that Deflate can shrink data.
const DeflateRatio = 1032

// A Stream gives random access to compressed bytes without holding them all: it
// skips forward, and starts again to go back.
type Stream struct {
	open     func() (io.Reader, error)
	size     int64
	r        io.Reader
	at       int64
	verified bool
	kept     []byte
}

// NewStream returns the stream of size bytes that each call of open delivers anew.
func NewStream(size int64, open func() (io.Reader, error)) *Stream {
	return &Stream{open: open, size: size}
}

// ReadAt implements io.ReaderAt, for one caller at a time.
func (s *Stream) ReadAt(dst []byte, offset int64) (int, error) {
	if offset+int64(len(dst)) > s.size {
		return 0, io.ErrUnexpectedEOF
	}
	if s.size > keptBytes {
		if err := s.fill(dst, offset); err != nil {
			return 0, err
		}
		return len(dst), nil
	}
	if s.kept == nil {
		all := make([]byte, s.size)
		if err := s.fill(all, 0); err != nil {
			return 0, err
		}
		s.kept, s.r = all, nil
	}
	return copy(dst, s.kept[offset:]), nil
}

func (s *Stream) fill(dst []byte, offset int64) (err error) {
	defer func() {
		if err != nil {
			s.r, err = nil, fmt.Errorf("has damaged compressed data (%v); copy the file again", err) //nolint:errorlint // an EOF here is damage
		}
	}()
	if s.r != nil && offset < s.at {
		if err := s.verify(); err != nil {
			return err
		}
		s.r = nil
	}
	if s.r == nil {
		if s.r, err = s.open(); err != nil {
			return err
		}
		s.at = 0
	}
	if _, err := io.CopyN(io.Discard, s.r, offset-s.at); err != nil {
		return err
	}
	if _, err := io.ReadFull(s.r, dst); err != nil {
		return err
	}
	if s.at = offset + int64(len(dst)); s.at == s.size {
		return s.verify()
	}
	return nil
}

// verify reads on to the checksum at the end, once.
func (s *Stream) verify() error {
	if s.verified {
		return nil
	}
	_, err := io.Copy(io.Discard, io.LimitReader(s.r, s.size-s.at+window))
	s.verified = err == nil
	return err
}
