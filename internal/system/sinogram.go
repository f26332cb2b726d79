// Package system is the geometry as the solver sees it.
package system

import "redrecon/tomo"

// A Sinogram is the measurement of one detector row. Its fields are those of
// recon.Sinogram, which documents them.
type Sinogram struct {
	Geometry tomo.Geometry
	Data     []float32
	Weights  []float32
	Emission bool
}
