package recon

import (
	"cmp"
	"context"
	"math"
	"reflect"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/solve"
	"redrecon/internal/system"
	"redrecon/tomo"
)

// A Scan is the measurement of a volume.
type Scan struct {
	// Rows are the sinograms of neighbouring detector rows, all of one Geometry.
	Rows []Sinogram
	// RowPitch is the height of a row on the detector; zero is the width of a bin.
	RowPitch float64

	// Cone makes the rows those of a flat panel in a circular cone beam, whose central
	// plane has their Geometry; otherwise each row sees one slice. The central ray meets
	// row CenterRow, or the middle if that is nil. Roll is in radians. tomo.Cone has
	// the conventions.
	Cone      bool
	CenterRow *float64
	Roll      float64
}

// A VolumeResult is a Result with one slice for each row of the scan.
type VolumeResult struct {
	Volume                grid.Volume
	Settings              Settings
	Epochs, DenoiserCalls int
	Warnings              []string
}

// ReconstructVolume is Reconstruct for a volume in memory. The prior also acts across the
// slices, unless neighbouring rows are not alike or Settings.Slicewise is set. It holds about
// a dozen copies of the volume; package pipeline works through larger ones in slabs.
func ReconstructVolume(ctx context.Context, scan Scan, s Settings) (VolumeResult, error) {
	slab, err := scan.slab()
	if err != nil {
		return VolumeResult{}, err
	}
	r, s, err := with(ctx, slab, s, solve.Run)
	return VolumeResult{r.Volume, s, r.Epochs, r.DenoiserCalls, texts(r.Warnings)}, err
}

func (scan Scan) slab() (system.Slab, error) {
	if len(scan.Rows) == 0 || !(scan.RowPitch >= 0 && scan.RowPitch < math.MaxFloat32) {
		return system.Slab{}, fault.Errorf("the scan has %d rows of height %g; give at least one, and a positive height or none", len(scan.Rows), scan.RowPitch)
	}
	g, rows := scan.Rows[0].Geometry, make([]system.Sinogram, len(scan.Rows))
	for i, row := range scan.Rows {
		if rows[i] = system.Sinogram(row); !reflect.DeepEqual(row.Geometry, g) || row.Emission != rows[0].Emission {
			return system.Slab{}, fault.Errorf("row %d differs from row 0 in its geometry or kind; reconstruct such rows one by one", i)
		}
	}
	if scan.Cone {
		c := tomo.Cone{Geometry: g, Rows: len(rows), RowPitch: cmp.Or(scan.RowPitch, g.Pitch), CenterRow: float64(len(rows)-1) / 2, Roll: scan.Roll, Slices: len(rows)}
		if scan.CenterRow != nil {
			c.CenterRow = *scan.CenterRow
		}
		return system.Cone(rows, c), c.Check()
	}
	if scan.CenterRow != nil || scan.Roll != 0 {
		return system.Slab{}, fault.Errorf("CenterRow and Roll describe a cone beam; set Cone too, or leave them out")
	}
	return system.Stack(rows, cmp.Or(scan.RowPitch, g.Pitch)/g.Pitch*g.AxisPitch()/g.Pixel), nil
}

func texts(messages []fault.Message) (list []string) {
	for _, m := range messages {
		list = append(list, m.String())
	}
	return list
}
