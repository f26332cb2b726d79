// Package onnx runs ONNX files as denoisers, on ONNX Runtime.
//
// A file that carries redrecon's metadata says how it is to be called. For any
// other, the graph and a short probe with a synthetic image determine that, and a
// file that denoises at no noise level is refused. Images may have any size:
// they are padded by reflection, and cut into overlapping tiles where the model
// has a fixed size or memory demands it. docs/models.md gives the details.
//
// The library is looked for at the path in REDRECON_ONNXRUNTIME, beside the
// program, in the user's cache and on the system. Where it is in none of them,
// the first Open or Load fetches it into the cache with pip.
package onnx
