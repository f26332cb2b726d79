package prep

import (
	"context"
	"math"
	"slices"
	"sort"

	"redrecon/grid"
	"redrecon/internal/align"
	"redrecon/internal/scan"
	"redrecon/internal/stats"
)

const (
	frameSide   = 160 // pixels: the most on a side of a coarse frame
	turnFrames  = 60  // that are read of a full turn, and
	shortFrames = 20  // of a shorter arc
	minFrameRow = 16  // rows, and coarse rows, for frames to tell more than single rows
	airBorder   = 0.2 // quantile of a frame's side columns that is taken for air
)

// coarseFrames reads the whole views at some places in the orbit, and returns them with the bins in one of their
// pixels. There are no images if the scan has too few rows or views, or cannot be read.
func (c *calibrator) coarseFrames(ctx context.Context, places []int) (f align.Frames, factor float64) {
	lo, hi := c.columns()
	width, height := float64(hi-lo), float64(c.rows)*c.aspect
	factor = max(max(width, height)/frameSide, 1, c.aspect)
	if c.rows < minFrameRow || min(width, height)/factor < minFrameRow/2 || len(c.orbit.Order) < minJudgedViews {
		return f, factor
	}
	references, err := c.scan.References(ctx, 0, c.rows)
	if err != nil {
		return f, factor
	}
	for _, place := range places {
		view := c.orbit.Order[place]
		raw, err := c.scan.ReadView(ctx, view)
		if err != nil {
			return align.Frames{}, factor
		}
		f.Images, f.Angles = append(f.Images, c.coarsen(raw, references, view, factor)), append(f.Angles, c.orbit.Angles[place])
	}
	f.CenterRow, f.SDD = ((c.centerRow()+0.5)*c.aspect)/factor-0.5, c.detector.SDD/c.detector.Pitch/factor
	return f, factor
}

// framePlaces returns the places in the orbit of views that are evenly spread in angle.
func (c *calibrator) framePlaces() (places []int) {
	angles := c.orbit.Angles
	n, arc := shortFrames, angles[len(angles)-1]*shortFrames/(shortFrames-1)
	if c.orbit.Closed() {
		n, arc = turnFrames, 2*math.Pi
		for k := n; k >= n/2; k-- { // a number that divides the views spreads them exactly
			if int(math.Round(arc/c.orbit.Step))%k == 0 {
				n = k
				break
			}
		}
	}
	for i := range n {
		places = append(places, min(sort.SearchFloat64s(angles, arc*float64(i)/float64(n)-c.orbit.Step/2), len(angles)-1))
	}
	return slices.Compact(places)
}

// coarsen returns a view's line integrals on square pixels of factor bins, by a tent
// filter over its valid samples, with its shift and the air's level taken out.
func (c *calibrator) coarsen(raw []float32, references []scan.Row, view int, factor float64) grid.Image {
	lo, hi := c.columns()
	w, h := int(float64(hi-lo)/factor), int(float64(c.rows)*c.aspect/factor)
	shift := 0.0
	if c.Calibration.Shifts != nil {
		shift = float64(c.Calibration.Shifts[view])
	}
	split := func(position float64, size int) (int, float32) {
		whole, share := math.Modf(min(max(position/factor-0.5, 0), float64(size-1)))
		return int(whole), float32(share)
	}
	// Each holds a sum of values and one of weights, with a spare pixel at the end.
	sums, line := make([][2]float32, (w+1)*(h+1)), make([][2]float32, w+1)
	pixels, shares := make([]int, hi), make([]float32, hi)
	for j := lo; j < hi; j++ {
		pixels[j], shares[j] = split(float64(j-lo)+0.5-shift, w)
	}
	for r, reference := range references {
		clear(line)
		for j := lo; j < hi; j++ {
			if value, ok := c.normalized(raw[r*c.detector.Bins+j], &reference, j); ok {
				x, share := pixels[j], shares[j]
				line[x][0], line[x][1] = line[x][0]+(1-share)*value, line[x][1]+1-share
				line[x+1][0], line[x+1][1] = line[x+1][0]+share*value, line[x+1][1]+share
			}
		}
		y, share := split((float64(r)+0.5)*c.aspect, h)
		for x, sum := range line {
			for k, part := range sum {
				sums[y*(w+1)+x][k] += (1 - share) * part
				sums[(y+1)*(w+1)+x][k] += share * part
			}
		}
	}
	image := grid.New(w, h)
	var sides []float32
	for y := range h {
		for x, sum := range sums[y*(w+1):][:w] {
			switch i := y*w + x; {
			case sum[1] == 0 && i > 0:
				image.Pix[i] = image.Pix[i-1]
			case sum[1] > 0 && c.kind == scan.Counts:
				image.Pix[i] = lineIntegral(sum[0] / sum[1])
			case sum[1] > 0:
				image.Pix[i] = sum[0] / sum[1]
			}
		}
		sides = append(sides, image.Row(y)[0], image.Row(y)[w-1])
	}
	if air := stats.Quantile(sides, airBorder); c.Calibration.AirLevel != 0 || c.Calibration.OpenBeam != 0 {
		for i := range image.Pix {
			image.Pix[i] -= air
		}
	}
	return image
}

// normalized returns a sample as a transmission, or as it is if it is no count.
func (p *Plan) normalized(value float32, reference *scan.Row, bin int) (float32, bool) {
	if p.kind != scan.Counts {
		return value, usable(value)
	}
	const maxTransmission = 2 // more is a zinger or a hot pixel
	dark, open := float32(0), p.Calibration.OpenBeam
	if reference.Dark != nil {
		dark = reference.Dark[bin]
	}
	if reference.Flat != nil {
		open = reference.Flat[bin] - dark
	}
	value = (value - dark) / open
	return value, open > 0 && value > 0 && value < maxTransmission
}
