//go:build linux || darwin

package native

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/ebitengine/purego"
)

type handle uintptr

func open(path string) (handle, error) {
	h, err := purego.Dlopen(path, purego.RTLD_LAZY|purego.RTLD_LOCAL)
	return handle(h), err
}

func (h handle) close() { _ = purego.Dlclose(uintptr(h)) }

// bind makes the function that fn points to call a symbol.
func (h handle) bind(fn any, symbol string) error {
	address, err := purego.Dlsym(uintptr(h), symbol)
	if err == nil {
		purego.RegisterFunc(fn, address)
	}
	return err
}

func (h handle) version(lib Library) (v version, err error) {
	if lib == HDF5 {
		var get func(major, minor, release *uint32) int32
		if err = h.bind(&get, "H5get_libversion"); err == nil {
			get(&v[0], &v[1], &v[2])
		}
		return v, err
	}
	var base func() *struct{ getAPI, getVersion uintptr }
	if err = h.bind(&base, "OrtGetApiBase"); err != nil {
		return v, err
	}
	var text func() string
	purego.RegisterFunc(&text, base().getVersion)
	_, err = fmt.Sscanf(text(), "%d.%d.%d", &v[0], &v[1], &v[2])
	return v, err
}

// lock waits for other processes that hold file, until it is closed. It only
// saves downloads, so a file system without locks is no error.
func lock(ctx context.Context, file *os.File) error {
	for errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}
