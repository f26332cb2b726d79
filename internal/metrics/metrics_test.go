package metrics

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os/exec"
	"testing"

	"redrecon/grid"
	"redrecon/internal/testenv"
)

func TestClosedForms(t *testing.T) {
	a, b := grid.New(9, 8), grid.New(9, 8)
	for i := range a.Pix {
		a.Pix[i], b.Pix[i] = 0.5, 0.25
	}
	if got := PSNR(a, b, 2.5); math.Abs(got-20) > 1e-12 {
		t.Errorf("PSNR %g, want 20", got)
	}
	if got, want := SSIM(a, b, 1), 0.2501/0.3126; math.Abs(got-want) > 1e-12 {
		t.Errorf("SSIM %g, want %g", got, want)
	}
	if !math.IsInf(PSNR(a, a, 1), 1) || SSIM(a, a, 1) != 1 || !math.IsNaN(SSIM(grid.New(6, 9), grid.New(6, 9), 1)) {
		t.Error("wrong scores for equal or tiny images")
	}
}

const reference = `
import json, sys
import numpy as np
from skimage import metrics
def score(case):
    a, b = (np.array(case[k]["Pix"], "f4").astype("f8").reshape(-1, case[k]["W"]) for k in ("Img", "Truth"))
    return [f(b, a, data_range=case["Peak"]) for f in (metrics.peak_signal_noise_ratio, metrics.structural_similarity)]
json.dump([score(case) for case in json.load(sys.stdin)], sys.stdout)
`

func TestScoresEqualScikitImages(t *testing.T) {
	type pair struct {
		Img, Truth grid.Image
		Peak       float64
	}
	var pairs []pair
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct {
		w, h        int
		peak, noise float64
	}{{7, 7, 1, 0.1}, {37, 50, 0.06, 0.02}, {64, 9, 255, 0.5}} {
		p := pair{grid.New(c.w, c.h), grid.New(c.w, c.h), c.peak}
		for i := range p.Truth.Pix {
			v := 0.5 + 0.4*math.Sin(float64(i%c.w)/3)*math.Cos(float64(i/c.w)/5)
			p.Truth.Pix[i], p.Img.Pix[i] = float32(c.peak*v), float32(c.peak*(0.9*v+c.noise*rng.NormFloat64()))
		}
		pairs = append(pairs, p)
	}
	input, _ := json.Marshal(pairs)
	python := exec.CommandContext(t.Context(), testenv.Python(t), "-c", reference)
	python.Stdin, python.Stderr = bytes.NewReader(input), t.Output()
	output, err := python.Output()
	var want [][2]float64
	if err != nil || json.Unmarshal(output, &want) != nil || len(want) != len(pairs) {
		t.Fatalf("scikit-image gave %q: %v", output, err)
	}
	for i, p := range pairs {
		psnr, ssim := PSNR(p.Img, p.Truth, p.Peak), SSIM(p.Img, p.Truth, p.Peak)
		if !(math.Abs(psnr-want[i][0]) < 1e-9 && math.Abs(ssim-want[i][1]) < 1e-9) {
			t.Errorf("pair %d: got %v and %v, want %v", i, psnr, ssim, want[i])
		}
	}
}
