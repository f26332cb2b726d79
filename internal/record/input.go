package record

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"redrecon/internal/fault"
)

// An Input identifies the contents of a file, or of all the files of a scan.
type Input struct {
	Path  string `json:"path"`
	Bytes int64  `json:"bytes"`
	// SHA256 covers the files' bytes, one file after another. For inputs over
	// hashedBytes it covers a sample of them, and Modified is the latest change.
	SHA256   string `json:"sha256"`
	Modified string `json:"modified,omitempty"`
}

const (
	hashedBytes = 64 << 20
	sampleBytes = 64 << 10
)

// Identify reads the files that make up the input at path.
func Identify(path string, files []string) (Input, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return Input{}, err
	}
	input := Input{Path: absolute}
	sizes := make([]int64, len(files))
	var latest time.Time
	for i, file := range files {
		info, err := os.Stat(file)
		if err != nil {
			return Input{}, fault.Errorf("cannot read %s: %w", file, cause(err))
		}
		if info.Mode().IsRegular() {
			sizes[i] = info.Size()
			input.Bytes += info.Size()
			if info.ModTime().After(latest) {
				latest = info.ModTime()
			}
		}
	}
	if input.Bytes > hashedBytes {
		input.Modified = latest.UTC().Format(time.RFC3339)
	}
	hash := sha256.New()
	for i, file := range files {
		if err := sample(hash, file, sizes[i], (input.Bytes+hashedBytes-1)/hashedBytes); err != nil {
			return Input{}, fmt.Errorf("cannot read %s: %w", file, cause(err))
		}
	}
	input.SHA256 = hex.EncodeToString(hash.Sum(nil))
	return input, nil
}

// sample copies every stride-th piece of a file.
func sample(w io.Writer, path string, size, stride int64) error {
	if size == 0 {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	buffer := make([]byte, sampleBytes)
	for at := int64(0); at < size && err == nil; at += stride * sampleBytes {
		_, err = io.CopyBuffer(w, io.NewSectionReader(file, at, sampleBytes), buffer)
	}
	return err
}

// Same reports whether two inputs have the same contents, as far as was read.
func (in Input) Same(other Input) bool {
	return in.Bytes == other.Bytes && in.SHA256 == other.SHA256
}
