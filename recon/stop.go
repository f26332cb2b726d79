package recon

import (
	"fmt"
	"math"
	"slices"

	"redrecon/tomo"
)

// A stopper ends a run when an epoch changes the scaled image by less than a
// tolerance, or after a fixed number of epochs.
type stopper struct {
	least, most    int
	tolerance      float64
	last           []float32
	change, before float64
}

func newStopper(s Settings, g tomo.Geometry, start []float32) stopper {
	if s.Epochs > 0 {
		return stopper{least: s.Epochs, most: s.Epochs}
	}
	t := stopper{least: 5, most: 300, tolerance: knob("tolc", 3e-4), last: slices.Clone(start)}
	if s.UsesDenoiser() {
		t.least, t.tolerance = s.fall(g).epochs+3, knob("tol", 0.02)*s.Sigma
		t.most = t.least + 60
	}
	if s.Method == "condat-vu" { // its epochs do less
		t.least, t.most, t.tolerance = 4*t.least, 5*t.most, t.tolerance/5
	}
	return t
}

// after reports whether the run ends with this epoch, which left image.
func (t *stopper) after(epoch int, image []float32) bool {
	if t.last == nil {
		return epoch >= t.most
	}
	// Each pixel counts by its value, so that the air around a sample does not dilute the change.
	var squares, mass float64
	for i, v := range image {
		d, share := float64(v-t.last[i]), min(math.Abs(float64(v)), 0.2)+0.002
		squares, mass, t.last[i] = squares+share*d*d, mass+share, v
	}
	if squares > 0 || epoch >= t.least+t.most/4 || mass < 0.0021*float64(len(image)) {
		t.before, t.change = t.change, math.Sqrt(squares/mass)
	}
	return epoch >= t.most || epoch >= t.least && t.change <= t.tolerance
}

// expected guesses the last epoch, from the rate at which the change falls.
func (t *stopper) expected(epoch int) int {
	left := 1.0
	if t.change > t.tolerance {
		left = math.Log(t.tolerance/t.change) / math.Log(min(max(t.change/t.before, 0.7), 0.93))
	}
	return min(max(epoch+int(math.Ceil(left)), t.least), t.most)
}

func (t *stopper) warnings() []string {
	if t.change <= 4*t.tolerance {
		return nil
	}
	return []string{fmt.Sprintf("the image had not settled after %d epochs; give more --epochs, or a higher --strength", t.most)}
}
