// Package cpu chooses the family of vector kernels for this process.
package cpu

import (
	"os"
	"runtime"

	syscpu "golang.org/x/sys/cpu"

	"redrecon/internal/fault"
)

// A Kernel is a family of inner loops. A CPU that runs one runs those before it.
type Kernel int

// The kernels, slowest first.
const (
	Portable Kernel = iota
	AVX2
	AVX512
)

func (k Kernel) String() string { return [...]string{"portable", "avx2", "avx512"}[k] }

// Best returns the fastest kernel that this CPU runs.
func Best() Kernel {
	x := &syscpu.X86
	switch {
	case runtime.GOARCH != "amd64" || !x.HasAVX2 || !x.HasFMA:
		return Portable
	case x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasAVX512BW:
		return AVX512
	}
	return AVX2
}

// Chosen returns the kernel that REDRECON_KERNEL names, or else Best. With an
// error it returns Portable.
func Chosen() (Kernel, error) {
	name := os.Getenv("REDRECON_KERNEL")
	if name == "" {
		return Best(), nil
	}
	for k := Portable; k <= AVX512; k++ {
		if k.String() != name {
			continue
		}
		if k > Best() {
			return Portable, fault.Errorf("REDRECON_KERNEL is %s, but this CPU runs at most %s; unset it", k, Best())
		}
		return k, nil
	}
	return Portable, fault.Errorf("REDRECON_KERNEL is %q; give portable, avx2 or avx512, or unset it", name)
}
