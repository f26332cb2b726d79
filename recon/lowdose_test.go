package recon_test

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"redrecon/internal/format"
	"redrecon/internal/metrics"
	"redrecon/internal/testenv"
	"redrecon/recon"
	"redrecon/tomo"
)

// docs/automatic.md describes the set, and gives the figure that this floor guards.
func TestTheLowDoseSetKeepsItsPSNR(t *testing.T) {
	const photons, peak, floor = 1e4, 0.06, 37.35
	files, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "lowdose"), "*.counts.npy"))
	var sum float64
	for _, file := range files {
		counts, _, err := format.ReadImage(file, "")
		if err != nil {
			t.Fatal(err)
		}
		truth, _, err := format.ReadImage(strings.Replace(file, ".counts.", ".truth.", 1), "")
		if err != nil {
			t.Fatal(err)
		}
		sino := recon.Sinogram{Geometry: tomo.Parallel(angles(counts.H, 180), counts.W), Weights: counts.Pix}
		for _, count := range counts.Pix {
			sino.Data = append(sino.Data, float32(math.Log(photons/max(float64(count), 0.5))))
		}
		sum += metrics.PSNR(run(t, sino, recon.Settings{}).Image, truth, peak)
	}
	if mean := sum / float64(len(files)); len(files) != 8 || !(mean >= floor) {
		t.Errorf("%.2f dB on %d slices; want %v on 8", mean, len(files), floor)
	}
}
