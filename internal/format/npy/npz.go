package npy

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/flate"

	"redrecon/internal/format/array"
)

// archive is a .npz file: a zip archive of .npy files.
type archive struct {
	array.Plain
	r       io.ReaderAt
	size    int64
	entries []array.Entry
	members map[string]*zip.File
}

// OpenArchive returns the arrays in the size bytes of a .npz file.
func OpenArchive(r io.ReaderAt, size int64) (array.Store, error) {
	z, err := zip.NewReader(r, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("is a cut-off or damaged .npz archive (%w); copy the file again", err)
	}
	z.RegisterDecompressor(zip.Deflate, flate.NewReader)
	a := &archive{r: r, size: size, members: map[string]*zip.File{}}
	for _, member := range z.File {
		if name, ok := strings.CutSuffix(member.Name, ".npy"); ok && len(a.entries) < array.MaxEntries {
			a.members[name] = member
			a.entries = append(a.entries, describe(name, member))
		}
	}
	if len(a.entries) == 0 {
		return nil, errors.New("is a zip archive without NumPy arrays; unpack it, or save a spreadsheet as CSV")
	}
	return a, nil
}

func describe(name string, member *zip.File) array.Entry {
	r, err := member.Open()
	if err != nil {
		return array.Entry{Name: name, Broken: err.Error()}
	}
	defer r.Close()
	h, err := readHeader(r)
	switch {
	case err != nil:
		return array.Entry{Name: name, Broken: err.Error()}
	case h.other != "":
		return array.Entry{Name: name, Shape: h.shape, Type: h.other}
	}
	return array.Entry{Name: name, Shape: h.shape, Type: h.typ.String(), Numeric: true}
}

func (a *archive) Entries() ([]array.Entry, error) { return a.entries, nil }

func (a *archive) Array(name string) (*array.Array, error) {
	member := a.members[name]
	if member == nil {
		return nil, array.ErrNoEntry
	}
	packed, size := member.CompressedSize64, member.UncompressedSize64
	offset, err := member.DataOffset()
	if err != nil || packed > uint64(max(a.size-offset, 0)) || size/array.DeflateRatio > packed {
		return nil, array.ErrCutOff
	}
	if member.Method == zip.Store && size > 16<<20 { // too large to verify at every start
		return Open(io.NewSectionReader(a.r, offset, int64(packed)), int64(packed))
	}
	return Open(array.NewStream(int64(size), func() (io.Reader, error) { return member.Open() }), int64(size))
}
