package prior

// A Stack describes the slices of a volume. The zero Stack is a single image.
type Stack struct {
	// D is the number of slices.
	D int
	// Across weighs a difference between slices, against 1 within a slice.
	Across float64
	// AxisFastest stores voxel (z, y, x) at (y W + x) D + z, not slice after slice.
	AxisFastest bool
}

// stored returns (x, y, z) in the order of storage, the fastest first.
func stored[T any](s Stack, x, y, z T) [3]T {
	if s.AxisFastest {
		return [3]T{z, x, y}
	}
	return [3]T{x, y, z}
}

func (s Stack) coupled() bool { return s.D > 1 && s.Across > 0 }
