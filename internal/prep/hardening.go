package prep

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

const (
	maxHardeningTerms = 8
	hardeningBins     = 192  // the most on which the polynomial is fitted
	templateMargin    = 3    // pixels beside an edge, which are neither matter nor air
	minTemplate       = 50   // pixels of matter
	maxTemplateError  = 0.12 // RMS deviation of the corrected matter from one value, as a share of it
	minHardening      = 0.01 // relative correction of the longest ray, under which none is made
	minSlope          = 0.1  // floor of the polynomial's slope in a weight
)

// A polynomial holds the coefficients of p, p², and so on.
type polynomial []float64

func (c polynomial) at(p float64) (value, slope float64) {
	for k := len(c) - 1; k >= 0; k-- {
		value, slope = (value+c[k])*p, slope*p+float64(k+1)*c[k]
	}
	return value, slope
}

// parseHardening returns the coefficients that are given, or whether to fit them.
func parseHardening(text string) (given polynomial, auto bool, err error) {
	if text == "" || text == "off" || text == "auto" {
		return nil, text == "auto", nil
	}
	for part := range strings.SplitSeq(text, ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if given = append(given, value); err != nil || !(stats.Abs(value) < 1e6) || !(given[0] > 0) || len(given) > maxHardeningTerms {
			return nil, false, fault.Settingf("Hardening", "{Hardening} is %q; give auto, off, or up to %d coefficients of p, p^2, ..., the first positive, such as 1,0.08", text, maxHardeningTerms)
		}
	}
	return given, false, nil
}

// linearize applies the polynomial to line integrals, and its slope to their weights.
func (c polynomial) linearize(data, weights []float32) {
	for i, p := range data {
		value, slope := c.at(float64(p))
		if data[i] = float32(stats.Clip(value, maxValue/2)); weights != nil {
			weights[i] /= float32(stats.Square(min(max(slope/c[0], minSlope), 1/minSlope)))
		}
	}
}

// fitHardening fits the polynomial to one row, or says why it cannot.
func (c *calibrator) fitHardening(s *sinogram, g tomo.Geometry) {
	found, deviation := fitCupping(s, g)
	top := float64(s.noise.hi)
	corrected, _ := found.at(top)
	switch {
	case found == nil || !(deviation < maxTemplateError):
		c.warn("--hardening auto needs a sample of one material with air around it, and finds none; no correction is made; give coefficients, such as --hardening 1,0.08")
	case corrected < (1+minHardening)*top:
		c.note("no beam hardening is found")
	default:
		var texts []string
		for k, value := range found {
			texts = append(texts, strconv.FormatFloat(value, 'g', 4, 64))
			found[k], _ = strconv.ParseFloat(texts[k], 64)
		}
		c.Calibration.Hardening = found
		c.note("correcting beam hardening, by %.0f%% on the longest rays: --hardening %s", 100*(corrected/top-1), strings.Join(texts, ","))
	}
}

// fitCupping is the empirical cupping correction of Kachelriess, Sourbelle and Kalender
// (2006): it combines the FBPs of the powers of the line integrals so that they best
// match a template of one material in air. The first coefficient is 1, so thin parts
// keep their values. It also returns how far the matter then is from uniform.
func fitCupping(s *sinogram, g tomo.Geometry) (polynomial, float64) {
	top := float64(s.noise.hi)
	if !(top > 0) {
		return nil, 0
	}
	var images []grid.Image
	power := s.forAlign()
	power.Data = slices.Repeat([]float32{1}, len(s.data))
	for range 3 {
		for i, value := range s.data {
			power.Data[i] *= value / float32(top)
		}
		coarse, cg := power.Coarsen(g, hardeningBins)
		images = append(images, grid.New(cg.Size, cg.Size))
		if tomo.FBP(images[len(images)-1], coarse.Data, cg, tomo.Hann, 1) != nil {
			return nil, 0
		}
	}
	matter, air := segment(images[0])
	if len(matter) < minTemplate || len(air) < minTemplate {
		return nil, 0
	}
	pixels, template := slices.Concat(matter, air), mat.NewVecDense(len(matter)+len(air), nil)
	for i := range matter {
		template.SetVec(i, 1)
	}
	for terms := len(images); terms > 1; terms-- { // a cubic that is not convex gives way to a parabola
		design := mat.NewDense(len(pixels), terms, nil)
		design.Apply(func(i, k int, _ float64) float64 { return float64(images[k].Pix[pixels[i]]) }, design)
		var fit, fitted mat.VecDense
		if fit.SolveVec(design, template) != nil || !(fit.AtVec(0) > 0) || terms == 3 && min(fit.AtVec(1), fit.AtVec(1)+3*fit.AtVec(2)) < 0 {
			continue
		}
		found := make(polynomial, terms)
		for k := range found {
			found[k] = fit.AtVec(k) / fit.AtVec(0) / math.Pow(top, float64(k))
		}
		fitted.MulVec(design, &fit)
		// The difference of neighbours is noise, which no polynomial can remove.
		return found, stats.SlowStdDev(fitted.RawVector().Data[:len(matter)])
	}
	return nil, 0
}

// segment returns the pixels within the field of view that lie well inside matter, and
// well inside air, by the iterative threshold of Ridler and Calvard (1978).
func segment(img grid.Image) (matter, air []int) {
	threshold := stats.Mean(img.Pix)
	for range 16 {
		var sums, counts [2]float64
		for _, value := range img.Pix {
			class := 0
			if float64(value) > threshold {
				class = 1
			}
			sums[class], counts[class] = sums[class]+float64(value), counts[class]+1
		}
		threshold = (sums[0]/counts[0] + sums[1]/counts[1]) / 2
	}
	const m = templateMargin
	middle := float64(img.W-1) / 2
	for i := range img.Pix {
		x, y := i%img.W, i/img.W
		if math.Hypot(float64(x)-middle, float64(y)-middle) > middle-m {
			continue
		}
		above := 0
		for row := y - m; row <= y+m; row++ {
			for _, value := range img.Pix[row*img.W+x-m:][:2*m+1] {
				if float64(value) > threshold {
					above++
				}
			}
		}
		switch above {
		case 0:
			air = append(air, i)
		case (2*m + 1) * (2*m + 1):
			matter = append(matter, i)
		}
	}
	return matter, air
}
