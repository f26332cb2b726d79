// Package patch holds BM3D's inner loops on blocks of 8 x 8 pixels, in portable
// Go and in AVX2 assembly.
package patch

import "redrecon/internal/cpu"

//go:generate go run ./gen -out patch_amd64.s -stubs stubs_amd64.go -pkg patch

const (
	// Side is the side of a Block.
	Side = 8
	// Cell is the side of its quarters.
	Cell = Side / 2
	// Window is the side of the square of places at which a block's likes are sought.
	Window = 32
)

// A Block is 8 rows of 8 values.
type Block = [Side * Side]float32

// Distances hold one sum of squared differences for each place in a Window.
type Distances = [Window * Window]float32

// A Basis is a matrix M and its transpose.
type Basis = [2]Block

// Kernels are one family of the loops. Where pixels come with a stride, they
// start at a block's top left corner, and the caller sees that they hold all of it.
type Kernels struct {
	// Compare sets dst to the distances from a cell to those whose corners fill
	// the Window that starts at area[0].
	Compare func(dst *Distances, cell, area []float32, stride int)
	// Join sets dst to the sum of four cells' distances, and least to the least
	// of dst[i], dst[i+64], dst[i+128] and so on.
	Join func(dst *Distances, least *Block, a, b, c, d *Distances)
	// Transform sets dst to M X Mᵀ for the block X at pixels, which may be dst itself.
	Transform func(dst *Block, m *Basis, pixels []float32, stride int)
	// Butterfly replaces a and b by (a + b)/√2 and (a − b)/√2. It is its own inverse.
	Butterfly func(a, b *Block)
	// Threshold zeroes what is below limit in size, and counts what is left.
	Threshold func(b *Block, limit float32) float32
	// Wiener multiplies b by the gains p²/(p² + variance) of a pilot p, and
	// returns the sum of their squares.
	Wiener func(b, pilot *Block, variance float32) float32
	// Spread adds scale·taper·b to a block of sum, and scale·taper to one of weight.
	Spread func(sum, weight []float32, stride int, b, taper *Block, scale float32)
}

// For returns the fastest loops that the family k allows.
func For(k cpu.Kernel) *Kernels {
	if k >= cpu.AVX2 && vector != nil {
		return vector
	}
	return &Kernels{compare, join, transform, butterfly, threshold, wiener, spread}
}
