package onnx

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"

	"redrecon/internal/fault"
)

// A source is the bytes of a model, and its path if it came from a file.
type source struct {
	name, path string
	data       []byte
}

// impostors are the files that people take for models, by their first bytes.
var impostors = []struct{ prefix, what string }{
	{"version https://git-lfs", "a Git LFS pointer, not the model; run `git lfs pull`, or download the file itself"},
	{"PK\x03\x04", "a zip archive, as PyTorch checkpoints are, not an ONNX file; " + convert},
	{"\x80\x02", "a PyTorch checkpoint or another pickle, not an ONNX file; " + convert},
	{"\x80\x03", "a pickle, not an ONNX file; " + convert},
	{"\x80\x04", "a pickle, not an ONNX file; " + convert},
	{"\x80\x05", "a pickle, not an ONNX file; " + convert},
	{"\x89HDF", "an HDF5 file, not an ONNX file; convert a Keras model with tf2onnx"},
	{"\x1f\x8b", "compressed with gzip; unpack it first"},
	{"<", "a web page, not the model; download the raw file"},
}

const convert = "convert it with `python scripts/export_dncnn.py CHECKPOINT -o MODEL.onnx`"

// graph parses the model, or says what the file is instead.
func (s source) graph() (*graph, error) {
	g, err := parseGraph(s.data)
	if err == nil {
		return g, nil
	}
	if len(s.data) == 0 {
		return nil, fault.Errorf("%s is empty; download or export it again", s.name)
	}
	for _, impostor := range impostors {
		if bytes.HasPrefix(bytes.TrimSpace(s.data), []byte(impostor.prefix)) {
			return nil, fault.Errorf("%s is %s", s.name, impostor.what)
		}
	}
	if len(s.data) > 10 && string(s.data[8:10]) == `{"` {
		return nil, fault.Errorf("%s is a safetensors checkpoint, not an ONNX file; %s", s.name, convert)
	}
	return nil, fault.Errorf("%s is not a valid ONNX model: %w; download or export it again", s.name, err)
}

// hash returns the SHA-256 of the model and its external data, and their size.
func (s source) hash(external []string) (sum string, size int64, err error) {
	h := sha256.New()
	h.Write(s.data)
	size = int64(len(s.data))
	for _, name := range external {
		if s.path == "" {
			return "", 0, fault.Errorf("%s keeps its weights in the file %q, so it must be opened by its path", s.name, name)
		}
		if !filepath.IsLocal(name) {
			return "", 0, fault.Errorf("%s wants its weights from %q, outside its own folder; export it again", s.name, name)
		}
		n, err := copyFile(h, filepath.Join(filepath.Dir(s.path), name))
		if err != nil {
			return "", 0, fault.Errorf("%s keeps its weights in %q, which cannot be read (%w); put that file beside it",
				s.name, name, withoutPath(err))
		}
		size += n
	}
	return hex.EncodeToString(h.Sum(nil)), size, nil
}

func copyFile(w io.Writer, path string) (int64, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return io.Copy(w, file)
}

func withoutPath(err error) error {
	if onPath, ok := errors.AsType[*os.PathError](err); ok {
		return onPath.Err
	}
	return err
}
