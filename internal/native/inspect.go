package native

import (
	"debug/elf"
	"debug/macho"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
)

type version [3]uint32

func (v version) String() string { return fmt.Sprintf("%d.%d.%d", v[0], v[1], v[2]) }

var (
	errLoad    = errors.New("does not load")
	errDamaged = errors.New("not a shared library for this system, or cut off")
)

// inspect loads a library and returns its version. It unloads one that will not do.
func inspect(lib Library, path string) (version, error) {
	if filepath.IsAbs(path) {
		if err := checkWhole(path); err != nil {
			return version{}, err
		}
	}
	if lib == ONNXRuntime {
		// It starts its uploader as it initialises, before any call could stop it.
		if err := os.Setenv("ORT_DISABLE_TELEMETRY", "1"); err != nil {
			return version{}, err
		}
	}
	handle, err := open(path)
	if err != nil {
		return version{}, fmt.Errorf("%w (%w)", errLoad, err)
	}
	v, err := handle.version(lib)
	if err != nil {
		err = fmt.Errorf("a library, but not %s", lib)
	} else if slices.Compare(v[:], specs[lib].oldest[:]) < 0 {
		err = fmt.Errorf("version %s is too old", v)
	}
	if err != nil {
		handle.close()
	}
	return v, err
}

// checkWhole reads a library's headers, because loading a cut-off one kills the process.
func checkWhole(path string) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("not there")
	} else if err != nil {
		return errors.Unwrap(err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if end, ok := mappedEnd(file); !ok || end > uint64(info.Size()) {
		return errDamaged
	}
	return nil
}

// mappedEnd returns the end of the last part of a file that the loader maps.
func mappedEnd(file *os.File) (end uint64, ok bool) {
	if runtime.GOOS == "darwin" {
		library, err := macho.NewFile(file)
		if err != nil {
			_, err = macho.NewFatFile(file)
			return 0, err == nil
		}
		for _, load := range library.Loads {
			if segment, ok := load.(*macho.Segment); ok {
				end = max(end, segment.Offset+segment.Filesz)
			}
		}
		return end, true
	}
	library, err := elf.NewFile(file)
	if err != nil {
		return 0, false
	}
	for _, segment := range library.Progs {
		end = max(end, segment.Off+segment.Filesz)
	}
	return end, true
}
