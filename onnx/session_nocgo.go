//go:build !cgo

package onnx

import (
	"context"
	"errors"

	"redrecon/internal/fault"
)

type session struct{}

func newSession(_ context.Context, src source, _ *graph, _ string, _ Options) (*session, error) {
	return nil, fault.Errorf("%s needs ONNX Runtime, but this program was built without cgo; "+
		"build it with a C compiler and CGO_ENABLED=1, or use --model bm3d", src.name)
}

func (*session) run(context.Context, []tensor, *tensor) error { return errors.ErrUnsupported }
func (*session) close() error                                 { return nil }
