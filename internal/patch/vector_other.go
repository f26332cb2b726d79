//go:build !amd64

package patch

var vector *Kernels
