//go:build !linux && !darwin

package native

import (
	"context"
	"errors"
	"os"
)

type handle struct{}

func open(string) (handle, error) {
	return handle{}, errors.New("shared libraries are loaded on Linux and macOS only")
}

func (handle) close()                           {}
func (handle) version(Library) (version, error) { return version{}, errors.ErrUnsupported }
func lock(context.Context, *os.File) error      { return nil }
