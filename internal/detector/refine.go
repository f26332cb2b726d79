package detector

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"redrecon/internal/par"
	"redrecon/internal/stats"
	"redrecon/tomo"
)

const (
	// A residual of outlierSigmas that leaves no track marks an outlier. Its weight falls by outlierTrust, which can be undone.
	outlierSigmas, outlierTrust = 3.2, 1.0 / 1024
	// The views' levels count as uneven when their variance is so many times what the noise explains.
	levelEvidence = 2.0
)

// A Block is the samples of one subset of views, by row, view and bin, as the fit holds them.
type Block struct {
	Views []int
	// Data are changed in place, and so are Weights, which are the fit's own and in any unit.
	Data, Weights, InverseVariances []float32
	// Background is what the fit adds to the projections.
	Background float32
	// Skew turns a residual e into the Poisson deviance residual e (1 − Skew e), whose tails are even. It is zero but for counts.
	Skew float32
}

// A Refiner fits outliers, each column's gain and each view's level to the residual of a
// slab's solve: block coordinate descent on the weighted squared residual. A fault that the
// residual does not show beyond the noise is left alone, so an ideal scan loses nothing.
type Refiner struct {
	faults   Faults
	geometry tomo.Geometry
	tracks   tracks
	blocks   []Block
	rows     []refinedRow
	steps    int // taken so far
	// After the nth step in a row that found nothing, it lets n calls of Refine pass.
	fruitless, rest int
	// The data show the first, and the residual the second.
	unevenGains, unevenLevels bool
}

// A refinedRow is one row's views, and what has been taken off them.
type refinedRow struct {
	center                 float64
	views                  []Block   // one view each
	excess                 []float32 // by view and bin: the projections less the data, so positive if too bright
	outliers               []int
	gains, levels          []float64
	columnMeans, viewMeans []mean // of the last residual
}

// NewRefiner takes the axis's bin in each row. It returns nil if there is nothing to fit.
func (f Faults) NewRefiner(g tomo.Geometry, centers []float64, blocks []Block) *Refiner {
	if !f.Zingers && !f.Gains && !f.Levels {
		return nil
	}
	r, views := &Refiner{faults: f, geometry: g, tracks: newTracks(g), blocks: blocks}, len(g.Angles)
	for z, center := range centers {
		row := refinedRow{center: center, views: make([]Block, views), excess: make([]float32, views*g.Bins), gains: make([]float64, g.Bins), levels: make([]float64, views)}
		for _, b := range blocks {
			for k, v := range b.Views {
				lo := (z*len(b.Views) + k) * g.Bins
				row.views[v] = Block{Data: b.Data[lo : lo+g.Bins], Weights: b.Weights[lo : lo+g.Bins], InverseVariances: b.InverseVariances[lo : lo+g.Bins], Skew: b.Skew}
			}
		}
		r.rows = append(r.rows, row)
	}
	// A detector that blurs is a real one, and no real one has even gains.
	r.unevenGains = f.Gains && (f.Transfer != nil || r.showsStripes())
	return r
}

// A mean is a weighted one of residuals, with the sandwich estimate of its variance.
// Wave is the sum under a cosine over the views, which holds as much of the sample as the plain sum, and none of a gain.
// Profile is the weighted sum of the projections themselves.
type mean struct{ weight, sum, squares, wave, profile float32 }

func (m mean) value() float64 { return float64(m.sum) / (float64(m.weight) + 1e-30) }

func (m mean) control() float64 { return float64(m.wave) / (float64(m.weight) + 1e-30) }

func (m mean) variance() float64 {
	return (float64(m.squares) + 1e-30) / (float64(m.weight)*float64(m.weight) + 1e-60)
}

// Refine takes one step. Project writes the projections of the best image so far for one block.
// While the residual shows no fault it is looked at ever more rarely, since each look costs a projection.
func (r *Refiner) Refine(project func(dst []float32, block int), threads int) {
	if r.rest > 0 {
		r.rest--
		return
	}
	r.step(project, gainRelaxation, threads)
	if r.fruitless++; r.Findings(1) != (Findings{}) {
		r.fruitless = 0
	}
	r.rest = r.fruitless
}

// Fit fits the faults of a single block to fixed projections. A nil Refiner does nothing.
func (r *Refiner) Fit(predicted []float32, threads int) {
	if r != nil {
		r.step(func(dst []float32, _ int) { copy(dst, predicted) }, 1, threads)
	}
}

func (r *Refiner) step(project func(dst []float32, block int), relaxation float64, threads int) {
	bins := r.geometry.Bins
	var predicted []float32
	for k, b := range r.blocks {
		predicted = slices.Grow(predicted[:0], len(b.Data))[:len(b.Data)]
		project(predicted, k)
		for line := range len(b.Data) / bins {
			excess := r.rows[line/len(b.Views)].excess[b.Views[line%len(b.Views)]*bins:][:bins]
			for j := range excess {
				excess[j] = predicted[line*bins+j] + b.Background - b.Data[line*bins+j]
			}
		}
	}
	par.For(threads, len(r.rows), func(_, z int) { r.average(&r.rows[z]) })
	r.unevenLevels = r.unevenLevels || r.faults.Levels && r.showsFlicker()
	par.For(threads, len(r.rows), func(_, z int) { r.correct(&r.rows[z], relaxation) })
	r.steps++
}

// average marks a row's outliers, and takes the means of its other residuals.
func (r *Refiner) average(row *refinedRow) {
	bins := r.geometry.Bins
	if r.faults.Zingers {
		r.markOutliers(row)
	}
	columns, views := make([]mean, bins), make([]mean, len(row.views))
	for v, view := range row.views {
		var sums mean
		cosine := r.cosine(v)
		for j, e := range row.excess[v*bins:][:bins] {
			w, c := view.InverseVariances[j], &columns[j]
			*c = mean{c.weight + w, c.sum - w*e, c.squares + w*e*w*e, c.wave + cosine*w*e, c.profile + w*(e+view.Data[j])}
			sums = mean{weight: sums.weight + w, sum: sums.sum - w*e, squares: sums.squares + w*e*w*e}
		}
		views[v] = sums
	}
	row.columnMeans, row.viewMeans = columns, views
}

// correct takes the new gains and levels off a row's data.
func (r *Refiner) correct(row *refinedRow, relaxation float64) {
	gains, levels := row.gains, row.levels
	if r.unevenGains && r.steps < mostGainSteps {
		gains = fitGains(row.columnMeans, gains, r.nearAxis(row), row.center, relaxation)
	}
	if r.unevenLevels {
		levels = fitLevels(row.viewMeans, levels)
	}
	if !slices.Equal(gains, row.gains) || !slices.Equal(levels, row.levels) {
		for v, view := range row.views {
			for j := range view.Data {
				view.Data[j] -= float32(gains[j] - row.gains[j] + levels[v] - row.levels[v])
			}
		}
	}
	row.gains, row.levels = gains, levels
}

// markOutliers cuts the weights of the samples that are too bright, and clears their excess.
// The residuals' scale is at least that of the noise, and more while the image is far from the data.
func (r *Refiner) markOutliers(row *refinedRow) {
	bins := r.geometry.Bins
	reweigh := func(factor float32) {
		for _, i := range row.outliers {
			row.views[i/bins].Weights[i%bins] *= factor
		}
	}
	var sizes []float32
	for i := range probes(len(row.excess), bins, 1<<10) {
		sizes = append(sizes, row.excess[i]*row.excess[i]*row.views[i/bins].InverseVariances[i%bins])
	}
	variance := max(1, stats.Median(sizes)/(stats.NormalMAD*stats.NormalMAD))
	reweigh(1 / outlierTrust)
	row.outliers = row.outliers[:0]
	dark := 0
	for v, view := range row.views {
		for j, e := range row.excess[v*bins:][:bins] {
			d := e * max(1-view.Skew*e, 0.5)
			if w := view.InverseVariances[j] / variance; d*d*w <= outlierSigmas*outlierSigmas || r.tracks.through(row.excess, v*bins+j, 1/sqrt(w)) {
				continue
			}
			if e > 0 {
				row.outliers = append(row.outliers, v*bins+j)
			} else {
				dark++
			}
		}
	}
	if !areZingers(len(row.outliers), dark) {
		row.outliers = row.outliers[:0]
	}
	reweigh(outlierTrust)
	for _, i := range row.outliers {
		row.excess[i] = 0
	}
}

// wiener returns the share of an estimate to believe, given the variances of the thing and of the noise.
func wiener(signal, noise float64) float64 { return signal / (signal + noise) }

// robustVariance is that of values about zero, from their magnitudes, which it reorders.
func robustVariance(sizes []float64) float64 {
	return math.Pow(stats.Median(sizes)/stats.NormalMAD, 2)
}

// fitLevels returns each view's offset, given the mean residuals after the last ones were
// taken off. They sum to about zero, since the image could take up their mean.
func fitLevels(views []mean, last []float64) []float64 {
	levels, sizes, noises := make([]float64, len(views)), make([]float64, len(views)), make([]float64, len(views))
	for v, m := range views {
		levels[v], noises[v] = last[v]+m.value(), m.variance()
	}
	floats.AddConst(-stats.Median(slices.Clone(levels)), levels)
	for v, level := range levels {
		sizes[v] = math.Abs(level)
	}
	signal := max(robustVariance(sizes)-levelEvidence*stats.Median(noises), 0)
	for v, m := range views {
		levels[v] *= wiener(signal, m.variance())
	}
	return levels
}

// Findings are what a Refiner took off the data.
type Findings struct {
	// Gain and Level are root mean squares over the columns and over the views, as line integrals.
	Gain  float64 `json:"gain"`
	Level float64 `json:"level"`
	// Zingers is the share of the samples that were outliers, before the solve or during it.
	Zingers float64 `json:"zingers"`
}

// Findings returns those so far, for data that were divided by unit. A nil Refiner has none.
func (r *Refiner) Findings(unit float64) (f Findings) {
	if r == nil {
		return f
	}
	n := float64(len(r.rows))
	for _, row := range r.rows {
		f.Gain += floats.Dot(row.gains, row.gains) / float64(len(row.gains)) / n
		f.Level += floats.Dot(row.levels, row.levels) / float64(len(row.levels)) / n
		f.Zingers += float64(len(row.outliers)) / float64(len(row.excess)) / n
	}
	f.Gain, f.Level = unit*math.Sqrt(f.Gain), unit*math.Sqrt(f.Level)
	return f
}

// String says what was found, and is empty if nothing was.
func (f Findings) String() string {
	var parts []string
	for i, format := range []string{"column offsets of %.2g rms", "view offsets of %.2g rms", "%.2g%% of the samples as zingers"} {
		if value := []float64{f.Gain, f.Level, 100 * f.Zingers}[i]; value > 0 {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	if parts == nil {
		return ""
	}
	return "the detector model took out " + strings.Join(parts, ", ")
}
