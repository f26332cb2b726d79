package hdf5

import (
	"fmt"
	"unsafe"

	"github.com/ebitengine/purego"

	"redrecon/internal/format/hdf5/filter"
)

// filterClass is H5Z_class2_t.
type filterClass struct {
	version, number int32
	_, decodes      uint32     // the first says that it can encode
	_               [3]uintptr // name, can_apply, set_local
	run             uintptr
}

// The state of the read in progress, which the library's lock guards.
var (
	// chunkLimit is the most bytes that a chunk may unpack to.
	chunkLimit int
	filterErr  error
)

// registerFilters lets the library call the decoders that are written in Go.
func registerFilters() {
	for number, decode := range filter.Decoders {
		run := purego.NewCallback(func(_ uint32, n uintptr, parameters *uint32, used uintptr, size *uintptr, buffer **byte) uintptr {
			limit := chunkLimit + 64 // room for a checksum under the compression
			out := c.H5allocate_memory(uintptr(limit), true)
			if out == nil {
				return 0
			}
			length, err := decode(unsafe.Slice(out, limit), unsafe.Slice(*buffer, used), unsafe.Slice(parameters, n))
			if filterErr = err; err != nil || length == 0 {
				c.H5free_memory(out)
				return 0
			}
			c.H5free_memory(*buffer)
			*buffer, *size = out, uintptr(limit)
			return uintptr(length)
		})
		c.H5Zregister(&filterClass{version: 1, number: number, decodes: 1, run: run})
	}
}

// checkFilters makes sure that every filter of a dataset can be undone, and
// returns how many it has.
func checkFilters(creation id) (int, error) {
	n := int(c.H5Pget_nfilters(creation))
	for i := range n {
		var number int32
		name := fetchName(func(buffer *byte, _ uintptr) {
			number = c.H5Pget_filter2(creation, uint32(i), nil, new(uintptr), nil, 256, buffer, nil)
		})
		if c.H5Zfilter_avail(number) <= 0 {
			return 0, fmt.Errorf("is compressed with HDF5 filter %d (%.40s), which is not built in; "+
				"set HDF5_PLUGIN_PATH to a folder with its plugin, or rewrite the file with `h5repack -f GZIP=1`", number, name)
		}
	}
	return n, nil
}
