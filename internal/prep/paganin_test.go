package prep

import (
	"math"
	"testing"

	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

// A sample of one material with contact transmission T casts T - length² ∇²T. For
// a Gaussian dip that has a closed form.
func TestPaganinRecoversTheContactImage(t *testing.T) {
	const n, width, depth = 96, 7.0, 0.3
	const ratio, keV, distance, pixel = 200, 25, 0.08, 2e-6
	squared := ratio * (1.23984e-9 / keV) * distance / (4 * math.Pi) / (pixel * pixel)
	for _, rows := range []int{n, 1} {
		x := &trial{scan: &scan.Scan{Views: 1, Rows: rows, Bins: n, Kind: scan.Counts, Angles: []float64{0},
			Pitch: 2e-3, RowPitch: 2e-3, Unit: "mm", Energy: keV}}
		var contact [][]float32
		for i := range rows {
			row, want := scan.Row{}, []float32{}
			for j := range n {
				r2, axes := (stats.Square(float64(j-n/2))+stats.Square(float64(i-rows/2)))/stats.Square(width), float64(min(rows, 2))
				dip := depth * math.Exp(-r2/2)
				row.Data = append(row.Data, float32(1-dip+squared*dip*(r2-axes)/stats.Square(width)))
				row.Flat, want = append(row.Flat, 1), append(want, float32(-math.Log(1-dip)))
			}
			x.rows, contact = append(x.rows, row), append(contact, want)
		}
		for _, slice := range []int{0, rows / 2, rows * 3 / 5} {
			got := x.slice(t, Options{Paganin: ratio, Distance: distance}, slice)
			if lo, hi := got.Rows(slice); rms(got.Data, contact[slice]) > 1e-3 || hi-lo > 40 {
				t.Errorf("row %d of %d, from rows %d to %d: error %.4f", slice, rows, lo, hi, rms(got.Data, contact[slice]))
			}
		}
	}
}
