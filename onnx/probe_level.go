package onnx

import (
	"context"
	"errors"
)

func (m *Model) findConventions(context.Context) error { return errors.New("the model has no metadata") }
