// Package models holds the default denoiser. README.md beside it is its model card.
package models

import (
	_ "embed"

	"redrecon/onnx"
)

//go:embed default.onnx
var network []byte

// Default loads the embedded network. The caller closes it.
func Default(o onnx.Options) (*onnx.Model, error) {
	return onnx.Load("default", network, o)
}
