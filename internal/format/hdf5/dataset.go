package hdf5

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"redrecon/internal/format/array"
)

// The values of H5T_class_t in use.
const (
	integerClass = 0
	floatClass   = 1
	stringClass  = 3
	enumClass    = 8
)

// Array opens a dataset of numbers, after checking that its values can be reached.
func (f *File) Array(name string) (a *array.Array, err error) {
	err = f.withNewest(func() (err error) {
		a, err = f.array(name)
		return err
	})
	return a, err
}

func (f *File) array(name string) (*array.Array, error) {
	dataset := c.H5Dopen2(f.handle, cmp.Or(name, "/"), c.datasetAccess)
	if dataset < 0 {
		object := c.H5Oopen(f.handle, cmp.Or(name, "/"), defaults)
		if object < 0 {
			return nil, f.whyUnreachable(name)
		}
		release(object)
		return nil, array.ErrNoEntry
	}
	f.datasets = append(f.datasets, dataset)
	entry, declared := describe(dataset)
	if !entry.Numeric {
		return nil, fmt.Errorf("holds %s, not real numbers", entry.Type)
	}
	if _, err := array.Count(entry.Shape); err != nil {
		return nil, err
	}
	if outOfFiles() { // so the sources of an unlimited dataset may not all have been counted
		release(dataset)
		f.datasets = f.datasets[:len(f.datasets)-1]
		return nil, errOpenFiles
	}
	s, err := inspect(dataset, 0)
	if err != nil {
		return nil, err
	}
	f.linked = append(f.linked, s.files...)
	own, crowded := f.handles, len(s.sources) > fileBudget()
	if crowded {
		release(dataset)
		f.datasets = f.datasets[:len(f.datasets)-1]
	}
	delivered, memoryType := nearestType(declared)
	a, err := array.New(array.Source{
		Shape: entry.Shape, Type: delivered, Block: s.block, Scratch: 3*int64(s.chunkBytes) + 4<<20,
		Read: func(dst []byte, start, count []int) error {
			defer own.library.lock()()
			chunkLimit, filterErr = s.chunkBytes, nil
			whole := box{start, count}
			if crowded {
				return readCrowded(own.handle, name, memoryType, dst, whole, s.sources)
			}
			return readBox(dataset, memoryType, dst, whole, whole, len(s.files) > 1)
		},
	})
	if err == nil {
		a.Type, a.Warnings = declared, s.warnings
	}
	return a, err
}

// readBox reads a part of the box that dst holds.
func readBox(dataset, memoryType id, dst []byte, whole, part box, virtual bool) error {
	memory, file := defaults, defaults
	if rank := len(whole.count); rank > 0 {
		const set = 0
		memory, file = c.H5Screate_simple(int32(rank), sizes(whole.count), nil), c.H5Dget_space(dataset)
		defer release(memory, file)
		offset := sizes(part.start)
		for axis := range offset {
			offset[axis] -= uint64(whole.start[axis])
		}
		if c.H5Sselect_hyperslab(file, set, sizes(part.start), nil, sizes(part.count), nil) < 0 ||
			c.H5Sselect_hyperslab(memory, set, offset, nil, sizes(part.count), nil) < 0 {
			return failure()
		}
	}
	var err error
	if c.H5Dread(dataset, memoryType, memory, file, defaults, unsafe.Pointer(&dst[0])) < 0 {
		err = fmt.Errorf("is damaged (%w); copy the file again", cmp.Or(filterErr, failure()))
	}
	if virtual && outOfFiles() {
		return errOpenFiles
	}
	return err
}

func sizes(values []int) []uint64 {
	out := make([]uint64, len(values))
	for i, v := range values {
		out[i] = uint64(v)
	}
	return out
}

// fetchShape returns the lengths that get writes; it returns their number.
func fetchShape(get func(lengths *uint64) int32) []int {
	var lengths [array.MaxAxes]uint64
	shape := make([]int, max(0, get(&lengths[0])))
	for i := range shape {
		shape[i] = int(lengths[i])
	}
	return shape
}

func shapeOf(space id) []int {
	shape := fetchShape(func(lengths *uint64) int32 { return c.H5Sget_simple_extent_dims(space, lengths, nil) })
	if len(shape) == 0 && c.H5Sget_simple_extent_npoints(space) != 1 {
		return []int{0}
	}
	return shape
}

// describe returns a dataset's entry, but for its name, and its type if numeric.
func describe(dataset id) (array.Entry, array.Type) {
	space, typ := c.H5Dget_space(dataset), c.H5Dget_type(dataset)
	defer release(space, typ)
	entry, t := array.Entry{Shape: shapeOf(space)}, numberType(typ)
	switch {
	case t.Kind != "":
		entry.Type, entry.Numeric = t.String(), true
	case c.H5Tget_class(typ) == stringClass:
		entry.Type = "text"
	default:
		entry.Type = "records or references"
	}
	return entry, t
}

// numberType returns the zero Type for anything but real numbers.
func numberType(typ id) array.Type {
	size := int(c.H5Tget_size(typ))
	switch c.H5Tget_class(typ) {
	case floatClass:
		return array.Type{Kind: array.Float, Size: size}
	case integerClass:
		if c.H5Tget_sign(typ) == 0 {
			return array.Type{Kind: array.Uint, Size: size}
		}
		return array.Type{Kind: array.Int, Size: size}
	case enumClass:
		base := c.H5Tget_super(typ)
		defer release(base)
		return numberType(base)
	}
	return array.Type{}
}

// nearestType returns a standard type that holds the declared one, with its handle.
func nearestType(declared array.Type) (array.Type, id) {
	if i := slices.Index([]int{1, 2, 4, 8}, declared.Size); i >= 0 && declared.Kind == array.Uint {
		return declared, *[]*id{c.H5T_STD_U8LE_g, c.H5T_STD_U16LE_g, c.H5T_STD_U32LE_g, c.H5T_STD_U64LE_g}[i]
	} else if i >= 0 && declared.Kind == array.Int {
		return declared, *[]*id{c.H5T_STD_I8LE_g, c.H5T_STD_I16LE_g, c.H5T_STD_I32LE_g, c.H5T_STD_I64LE_g}[i]
	}
	if declared.Size <= 4 {
		return array.Float32, *c.H5T_IEEE_F32LE_g
	}
	return array.Type{Kind: array.Float, Size: 8}, *c.H5T_IEEE_F64LE_g
}

// The values of H5D_layout_t in use.
const (
	chunkedLayout = 2
	virtualLayout = 3
)

// storage is what a dataset's layout means for reading it.
type storage struct {
	block      []int // nil if any value can be read alone
	chunkBytes int
	files      []string
	warnings   []string
	sources    []box // the part of a virtual dataset that each mapping fills
}

// ErrUnwritten is wrapped by the error for a dataset whose values are all or mostly missing.
var ErrUnwritten = errors.New("promises values that were never written; the acquisition was probably aborted")

// inspect finds what libhdf5 would fill with zeros in silence. Depth counts the
// virtual datasets that led here.
func inspect(dataset id, depth int) (storage, error) {
	creation := c.H5Dget_create_plist(dataset)
	defer release(creation)
	entry, typ := describe(dataset)
	s := storage{files: []string{fetchName(func(buffer *byte, size uintptr) { c.H5Fget_name(dataset, buffer, size) })}}
	switch layout := c.H5Pget_layout(creation); {
	case layout == virtualLayout:
		return s, s.addSources(dataset, creation, entry, depth)
	case entry.Len() > 0 && c.H5Dget_storage_size(dataset) == 0:
		return s, ErrUnwritten
	case layout == chunkedLayout:
		return s, s.addChunks(dataset, creation, entry.Shape, typ.Size)
	}
	return s, nil
}

func (s *storage) addChunks(dataset, creation id, shape []int, size int) error {
	chunk := fetchShape(func(lengths *uint64) int32 { return c.H5Pget_chunk(creation, array.MaxAxes, lengths) })
	values, err := array.Count(chunk)
	if err != nil || values == 0 || len(chunk) != len(shape) {
		return errors.New("has a damaged chunk size")
	}
	filters, err := checkFilters(creation)
	if err != nil {
		return err
	}
	if filters > 0 {
		if s.block, s.chunkBytes = chunk, values*size; s.chunkBytes > array.MaxBlockBytes {
			return fmt.Errorf("has chunks of %s values, which unpack past the limit of 2 GiB; rewrite it with `h5repack -l CHUNK=...`", array.ShapeText(chunk))
		}
	}
	space := c.H5Dget_space(dataset)
	defer release(space)
	var written uint64
	if c.H5Dget_num_chunks == nil || c.H5Dget_num_chunks(dataset, space, &written) < 0 {
		return nil
	}
	total := 1
	for i, n := range shape {
		total *= (n + chunk[i] - 1) / chunk[i]
	}
	return s.noteGaps(int(written), total, "chunks")
}

// noteGaps warns of a dataset that was written in part, and refuses one that is
// mostly missing.
func (s *storage) noteGaps(written, total int, what string) error {
	if 2*written < total {
		return fmt.Errorf("%w (%d of %d %s are there)", ErrUnwritten, written, total, what)
	}
	if written < total {
		s.warnings = append(s.warnings, fmt.Sprintf("%d of its %d %s were never written, and read as the fill value", total-written, total, what))
	}
	return nil
}
