// Package hdf5 reads HDF5 files through libhdf5, which it loads when first
// needed, and writes simple ones by itself.
package hdf5

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"redrecon/internal/native"
)

// Magic starts an HDF5 file, at byte 0, 512, 1024, 2048 or a later power of two.
const Magic = "\x89HDF\r\n\x1a\n"

// An id is libhdf5's handle of anything; a negative one signals failure.
type id = int64

// api holds the library's functions and constants, under their own names. Only
// those whose signature is the same from version 1.10 to 2.x are used.
//
//nolint:revive,staticcheck // the names are those of the C symbols
type api struct {
	H5open              func() int32
	H5allocate_memory   func(size uintptr, clear bool) *byte
	H5free_memory       func(memory *byte) int32
	H5Eset_auto2        func(stack id, printer, data uintptr) int32
	H5Ewalk2            func(stack id, direction int32, visit, data uintptr) int32
	H5Idec_ref          func(object id) int32
	H5Iget_type         func(object id) int32
	H5Fopen             func(path string, flags uint32, access id) id
	H5Fget_name         func(object id, name *byte, size uintptr) int
	H5Oopen             func(at id, name string, access id) id
	H5Gget_info         func(group id, info *groupInfo) int32
	H5Lget_name_by_idx  func(at id, group string, index, order int32, n uint64, name *byte, size uintptr, access id) int
	H5Lget_val          func(at id, name string, value *byte, size uintptr, access id) int32
	H5Aexists_by_name   func(at id, object, name string, access id) int32
	H5Aopen_by_name     func(at id, object, name string, attributeAccess, access id) id
	H5Aget_type         func(attribute id) id
	H5Aget_space        func(attribute id) id
	H5Aread             func(attribute, typ id, dst unsafe.Pointer) int32
	H5Dopen2            func(at id, name string, access id) id
	H5Dget_type         func(dataset id) id
	H5Dget_space        func(dataset id) id
	H5Dget_create_plist func(dataset id) id
	H5Dget_storage_size func(dataset id) uint64
	H5Dget_num_chunks   func(dataset, space id, n *uint64) int32 `hdf5:"optional"`
	H5Dread             func(dataset, typ, memorySpace, fileSpace, transfer id, dst unsafe.Pointer) int32
	H5Tget_class        func(typ id) int32
	H5Tget_size         func(typ id) uintptr
	H5Tget_sign         func(typ id) int32
	H5Tget_super        func(typ id) id
	H5Tis_variable_str  func(typ id) int32

	H5Screate_simple             func(rank int32, shape, greatest []uint64) id
	H5Sget_simple_extent_dims    func(space id, shape, greatest *uint64) int32
	H5Sget_simple_extent_npoints func(space id) int64
	H5Sget_select_npoints        func(space id) int64
	H5Sget_select_type           func(space id) int32
	H5Sget_select_bounds         func(space id, first, last *uint64) int32
	H5Sselect_hyperslab          func(space id, operation int32, start, stride, count, block []uint64) int32

	H5Pcreate               func(class id) id
	H5Pset_chunk_cache      func(access id, slots, bytes uintptr, preemption float64) int32
	H5Pset_virtual_view     func(access id, view int32) int32
	H5Pget_layout           func(creation id) int32
	H5Pget_chunk            func(creation id, rank int32, shape *uint64) int32
	H5Pget_nfilters         func(creation id) int32
	H5Pget_filter2          func(creation id, i uint32, flags *uint32, n *uintptr, values *uint32, size uintptr, name *byte, config *uint32) int32
	H5Pget_virtual_count    func(creation id, n *uintptr) int32
	H5Pget_virtual_vspace   func(creation id, i uintptr) id
	H5Pget_virtual_srcspace func(creation id, i uintptr) id
	H5Pget_virtual_filename func(creation id, i uintptr, name *byte, size uintptr) int
	H5Pget_virtual_dsetname func(creation id, i uintptr, name *byte, size uintptr) int
	H5Zregister             func(class *filterClass) int32
	H5Zfilter_avail         func(filter int32) int32

	H5P_CLS_DATASET_ACCESS_ID_g                                       *id
	H5T_STD_U8LE_g, H5T_STD_U16LE_g, H5T_STD_U32LE_g, H5T_STD_U64LE_g *id
	H5T_STD_I8LE_g, H5T_STD_I16LE_g, H5T_STD_I32LE_g, H5T_STD_I64LE_g *id
	H5T_IEEE_F32LE_g, H5T_IEEE_F64LE_g                                *id
}

type groupInfo struct {
	_     int32
	links uint64
	_     [4]uint64
}

// defaults stands for any default property list, whole dataspace or error stack.
const defaults id = 0

// A library is one loaded libhdf5. A process has two if a file is too new for the first.
type library struct {
	api
	native.Found
	datasetAccess id
}

var (
	mutex sync.Mutex // guards the libraries, which are not thread-safe, and the variables below
	usual *library   // the one that Load found
	c     *library   // the one that is locked

	// cause is the innermost message of the last failure.
	cause     string
	noteCause = sync.OnceValue(func() uintptr {
		return purego.NewCallback(func(depth uint32, e *errorRecord, _ uintptr) uintptr {
			if depth == 0 {
				cause = goString(e.description)
			}
			return 0
		})
	})
)

// environment holds the settings that must reach the files which the library
// opens by itself, behind links. It reads them as it starts.
var environment = map[string]string{
	"HDF5_USE_FILE_LOCKING": "FALSE",     // many cluster file systems have no locks
	"HDF5_EXTFILE_PREFIX":   "${ORIGIN}", // raw data files lie beside the file that names them
}

// lock takes the library and returns the function that gives it back. Builds that
// are thread-safe keep their error settings for each thread.
func (l *library) lock() func() {
	mutex.Lock()
	runtime.LockOSThread()
	c = l
	c.H5Eset_auto2(defaults, 0, 0)
	return func() {
		runtime.UnlockOSThread()
		mutex.Unlock()
	}
}

// Load finds the library and loads it, once.
func Load(ctx context.Context) error {
	mutex.Lock()
	defer mutex.Unlock()
	if usual != nil {
		return nil
	}
	for name, value := range environment {
		if os.Getenv(name) == "" {
			if err := os.Setenv(name, value); err != nil {
				return err
			}
		}
	}
	found, err := native.Locate(ctx, native.HDF5, native.Options{})
	if err == nil {
		usual, err = load(found)
	}
	return err
}

// load starts a library. The mutex must be held.
func load(found native.Found) (*library, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	c = &library{Found: found}
	if err := bind(found.Path); err != nil {
		return nil, fmt.Errorf("cannot use %s as libhdf5, of which version 1.10 or later is needed: %w", found.Path, err)
	}
	c.H5Eset_auto2(defaults, 0, 0)
	c.datasetAccess = c.H5Pcreate(*c.H5P_CLS_DATASET_ACCESS_ID_g)
	const firstMissing = 0
	c.H5Pset_virtual_view(c.datasetAccess, firstMissing)
	c.H5Pset_chunk_cache(c.datasetAccess, 0, 0, 1) // a read takes from each chunk once
	registerFilters()
	return c, nil
}

func bind(path string) error {
	handle, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return err
	}
	for field, value := range reflect.ValueOf(&c.api).Elem().Fields() {
		symbol, err := purego.Dlsym(handle, field.Name)
		switch {
		case err != nil && field.Tag.Get("hdf5") == "optional":
		case err != nil:
			return fmt.Errorf("it lacks %s", field.Name)
		case value.Kind() == reflect.Func:
			purego.RegisterFunc(value.Addr().Interface(), symbol)
		default:
			*(*uintptr)(value.Addr().UnsafePointer()) = symbol
		}
	}
	if c.H5open() < 0 {
		return errors.New("it failed to start")
	}
	return nil
}

type errorRecord struct {
	_           [3]id
	_           uint32
	_           [2]*byte
	description *byte
}

// failure returns the library's own reason for the call that has just failed.
func failure() error {
	const upward = 0
	cause = "libhdf5 gives no reason"
	c.H5Ewalk2(defaults, upward, noteCause(), 0)
	unknownVersion = unknownVersion || badVersion.MatchString(cause)
	return errors.New(cause)
}

// release closes handles of any type, and passes over failed ones.
func release(handles ...id) {
	for _, handle := range handles {
		if handle > 0 {
			c.H5Idec_ref(handle)
		}
	}
}

// nameBytes is room for any name or path.
const nameBytes = 4096

// fetchName returns the string that get writes into a buffer.
func fetchName(get func(buffer *byte, size uintptr)) string {
	buffer := make([]byte, nameBytes)
	get(&buffer[0], nameBytes-1)
	name, _, _ := bytes.Cut(buffer, []byte{0})
	return string(name)
}

func goString(p *byte) string {
	if p == nil {
		return ""
	}
	n := 0
	for *(*byte)(unsafe.Add(unsafe.Pointer(p), n)) != 0 {
		n++
	}
	return string(unsafe.Slice(p, n))
}
