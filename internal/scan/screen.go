package scan

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Thresholds for telling valid flats and darks from the others. They lie well
// outside the drift of a beam or a camera, and were not fitted to data.
const (
	brightQuantile = 0.9  // of a frame's values: its open-beam level
	litDark        = 0.01 // share of the beam from which a dark saw light
	noBeam         = 0.02 // share of the views' signal below which flats are mere darks
	weakBeam       = 0.25 // share of the beam below which a flat lost it
	shadowBlocks   = 16   // parts of a row in which a flat is compared with the brightest
	deepShadow     = 0.7  // line integral that no drift of the beam explains
	faintShadow    = 0.02 // least line integral of a shadow that resembles the sample
	sampleShare    = 0.4  // least share of the sample's mean projection in such a shadow
	sampleFit      = 0.8  // least correlation with it
	airShare       = 0.3  // greatest share of its depth that such a shadow has at the ends of a row
	significance   = 6    // standard errors
	maxScreened    = 2000 // frames; a longer list is only averaged robustly
)

// screenReferences leaves out the flats and darks that are none. It assumes that a
// fault can only add light to a dark, and only take light from a flat.
func (b *opener) screenReferences(ctx context.Context) error {
	flat, dark := &b.flat, &b.dark
	if n := max(len(flat.picks), len(dark.picks)); n == 0 || n > maxScreened {
		return nil
	}
	views, errViews := b.probeViews(ctx)
	flats, errFlats := b.probeAll(ctx, flat.frames)
	darks, errDarks := b.probeAll(ctx, dark.frames)
	if errViews != nil || errFlats != nil || errDarks != nil {
		return ctx.Err() // a damaged row is reported by the read that needs it
	}
	beam := quantile(brightLevels(views), brightQuantile)
	if blank(darks) && b.darkLevel != nil {
		darks = nil
		b.useDarkLevel()
	}
	darks = b.leaveOut(dark, "dark", darks, judgeDarks(darks, beam))
	black := make([]float32, len(views[0]))
	if len(darks) > 0 {
		black = seriesMeans(slices.Concat(darks...), len(black), []int{0, len(darks)})[0]
	} else if dark.level != nil {
		black = slices.Repeat([]float32{*dark.level}, len(black))
	}
	if len(flats) == 0 {
		return nil
	}
	wasBlank := blank(flats)
	for _, frame := range slices.Concat(flats, views) {
		for j := range frame {
			frame[j] -= black[j]
		}
	}
	beam -= median(black)
	for i := range flat.gains {
		flat.equalise(i, flats[i], nil, 0)
	}
	switch brightest := quantile(brightLevels(flats), 1); {
	case wasBlank && b.flatLevel != nil:
		b.useFlatLevel()
	case wasBlank && beam > 0, brightest < noBeam*beam && brightest < significance*noise(flats[0]) && b.options.Flat == "":
		b.warn("%s: none of the %d flats shows a beam, so they are left out; give the open beam with --flat", flat.array.Origin, len(flats))
		*flat, b.kind = reference{}, Counts
	default:
		b.leaveOut(flat, "flat", flats, judgeFlats(flats, views, min(beam, brightest), b.Bins))
	}
	b.probed = nil // they were changed above
	return nil
}

// blank reports whether there are frames, and all their values are zero.
func blank(frames [][]float32) bool {
	return len(frames) > 0 && !slices.ContainsFunc(slices.Concat(frames...), func(v float32) bool { return v != 0 })
}

func brightLevels(frames [][]float32) []float64 {
	levels := make([]float64, len(frames))
	for i, frame := range frames {
		levels[i] = quantile(frame, brightQuantile)
	}
	return levels
}

// leaveOut drops the frames that have a fault, with a warning, and returns the others' probes.
func (b *opener) leaveOut(r *reference, what string, probes [][]float32, faults []string) [][]float32 {
	var kept []int
	var found []string
	for i, fault := range faults {
		if fault == "" {
			kept = append(kept, i)
		} else if !slices.Contains(faults[:i], fault) {
			count := len(slices.DeleteFunc(slices.Clone(faults), func(other string) bool { return other != fault }))
			found = append(found, fmt.Sprintf("%d %s (the first is %s %d, counted from 0)", count, fault, what, i))
		}
	}
	if len(found) == 0 || len(kept) == 0 {
		return probes
	}
	b.warn("%s: of the %d %ss, %s; they are left out (--%[3]s gives others)", r.array.Origin, len(faults), what, strings.Join(found, ", and "))
	r.frames = r.subset(kept)
	return pick(probes, kept)
}

// judgeDarks returns each dark's fault, or "". Beam is the views' open-beam level.
func judgeDarks(darks [][]float32, beam float64) []string {
	faults, levels := make([]string, len(darks)), brightLevels(darks)
	darkest := -1
	for i := range darks {
		if !blank(darks[i:i+1]) && (darkest < 0 || levels[i] < levels[darkest]) {
			darkest = i
		}
	}
	if darkest < 0 {
		return faults
	}
	base := levels[darkest]
	tolerance := max(litDark*(beam-base), significance*noise(darks[darkest]), 1)
	if quantile(levels, 0) == 0 && base > beam/2 {
		base, tolerance = 0, litDark*beam // a photon counter's darks are zero, and these saw the beam
	}
	for i := range darks {
		if levels[i] > base+tolerance {
			faults[i] = "show light"
		} else if blank(darks[i:i+1]) && base > 0 && median(darks[darkest]) > significance*noise(darks[darkest]) {
			faults[i] = "are blank"
		}
	}
	return faults
}

// judgeFlats returns each flat's fault, or "". The dark is taken off all frames.
func judgeFlats(flats, views [][]float32, beam float64, bins int) []string {
	faults, totals := make([]string, len(flats)), make([]float64, len(flats))
	for i, level := range brightLevels(flats) {
		if !(level >= weakBeam*beam) {
			faults[i] = "show little or no beam"
			continue
		}
		for _, block := range blockMedians(flats[i], shadowBlocks*len(flats[i])/bins) {
			if block > 0 {
				totals[i] += block
			}
		}
	}
	open := flats[slices.Index(totals, slices.Max(totals))]
	sample, _ := shadow(seriesMeans(slices.Concat(views...), len(open), []int{0, len(views)})[0], open, bins)
	for i, flat := range flats {
		depths, standardError := shadow(flat, open, bins)
		depth := extent(depths)
		share, fit := regress(depths, sample)
		resembles := depth > max(faintShadow, 2*significance*standardError) && share > sampleShare && fit > sampleFit && endDepth(depths, len(flat)/bins) < airShare*depth
		if faults[i] == "" && (depth > max(deepShadow, 3*significance*standardError) || resembles) {
			faults[i] = "show the sample or another shadow"
		}
	}
	return faults
}

// shadow returns a frame's line integrals against an open beam, in blocks of each
// row and less that row's least, and their standard error. Unlit blocks are NaN.
func shadow(frame, open []float32, bins int) (depths []float64, standardError float64) {
	lit := weakBeam * quantile(open, brightQuantile)
	integrals := make([]float32, len(frame))
	for j := range integrals {
		if integrals[j] = float32(math.NaN()); float64(open[j]) > lit {
			integrals[j] = float32(-math.Log(max(float64(frame[j]/open[j]), noBeam)))
		}
	}
	for row := range slices.Chunk(integrals, bins) {
		blocks := blockMedians(row, shadowBlocks)
		least := quantile(blocks, 0)
		for _, block := range blocks {
			depths = append(depths, block-least)
		}
	}
	return depths, noise(integrals) / math.Sqrt(max(1, float64(bins)/shadowBlocks))
}

// endDepth returns a shadow's greatest depth at the lit ends of its rows. A sample
// leaves air there, whereas a beam that drifts does not.
func endDepth(depths []float64, rows int) (deepest float64) {
	for row := range slices.Chunk(slices.Clone(depths), len(depths)/rows) {
		if row = slices.DeleteFunc(row, math.IsNaN); len(row) > 0 {
			deepest = max(deepest, row[0], row[len(row)-1])
		}
	}
	return deepest
}

// regress returns the least-squares slope of y on x, and their correlation, over the finite pairs.
func regress(y, x []float64) (slope, correlation float64) {
	var n, sx, sy, sxx, sxy, syy float64
	for i := range x {
		if finite(x[i]) && finite(y[i]) {
			n, sx, sy, sxx, sxy, syy = n+1, sx+x[i], sy+y[i], sxx+x[i]*x[i], sxy+x[i]*y[i], syy+y[i]*y[i]
		}
	}
	sxx, sxy, syy = sxx-sx*sx/n, sxy-sx*sy/n, syy-sy*sy/n
	return sxy / sxx, sxy / math.Sqrt(sxx*syy)
}
