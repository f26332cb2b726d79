package zarr

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"redrecon/grid"
	"redrecon/internal/format/array"
)

const (
	chunkSide    = 1024 // of a chunk at full resolution, which is one slice deep
	coarsestSide = 64   // the pyramid ends when no axis is longer
	// Coarser chunks are half as wide and four times as deep, up to this many times, so
	// that each level buffers about one full slice and cuts along the axis load quickly.
	chunkReshapes = 3
)

// A level is one resolution of the pyramid. Its axes are z, y and x.
type level struct {
	number       int
	shape, chunk [3]int
	factor       [3]int // the full-resolution voxels along a side of one of its own
}

// sweepAge is the age from which an unfinished chunk is a killed run's. A slice has
// one writer, but several runs may build the pyramid at once.
func (l level) sweepAge() time.Duration { return time.Duration(min(l.number, 1)) * time.Minute }

// levels returns at least two levels. Each halves the axes that keep its voxels
// nearest to cubes; a stack of few slices keeps them all.
func (v *Volume) levels() []level {
	l := level{shape: [3]int{1, 1, 1}, factor: [3]int{1, 1, 1}}
	copy(ownAxes(v, l.shape[:]), v.Shape)
	var all []level
	for {
		n := min(l.number, chunkReshapes)
		l.chunk = [3]int{min(1<<(2*n), l.shape[0]), min(chunkSide>>n, l.shape[1]), min(chunkSide>>n, l.shape[2])}
		if all = append(all, l); l.number > 0 && slices.Max(l.shape[:]) <= coarsestSide {
			return all
		}
		tall, wide := l.shape[0] > coarsestSide, max(l.shape[1], l.shape[2]) > coarsestSide
		aspect := v.Spacing * float64(l.factor[0]) / (v.Pixel * float64(l.factor[1]))
		alongZ := tall && (aspect < math.Sqrt2 || !wide)
		across := !alongZ || aspect > 1/math.Sqrt2
		for axis, halve := range []bool{alongZ, across, across} {
			if halve {
				l.shape[axis], l.factor[axis] = (l.shape[axis]+1)/2, 2*l.factor[axis]
			}
		}
		l.number++
	}
}

// Finish checks every slice, builds the pyramid from them, and writes last the
// metadata that make the folder an OME-Zarr image. It may be repeated.
func (v *Volume) Finish(ctx context.Context) error {
	levels := v.levels()
	reducers := make([]reducer, len(levels)-1)
	for i := range reducers {
		reducers[i] = reducer{volume: v, from: levels[i], to: levels[i+1]}
		if err := v.declare(levels[i+1]); err != nil {
			return err
		}
	}
	whole, coarse := emptyRange, emptyRange
	for z := range levels[0].shape[0] {
		if err := ctx.Err(); err != nil {
			return err
		}
		img, err := v.Read(z)
		if err != nil {
			return err
		}
		whole.cover(img)
		for i := 0; i < len(reducers) && img.Pix != nil; i++ {
			if img, err = reducers[i].add(img); err != nil {
				return err
			}
		}
		coarse.cover(img)
	}
	return writeJSON(filepath.Join(v.Path, attributesFile), v.attributes(levels, whole, coarse))
}

// A reducer makes one level from the slices of the one before, as means of blocks.
type reducer struct {
	volume   *Volume
	from, to level
	taken    int
	pending  grid.Image   // the first slice of a pair
	layer    []grid.Image // the slices of the chunks being filled
	layers   int
}

// add takes the next slice, and returns the coarser one that it completes, if any.
func (r *reducer) add(img grid.Image) (grid.Image, error) {
	r.taken++
	last := r.taken == r.from.shape[0]
	if r.to.factor[1] > r.from.factor[1] {
		img = halve(img)
	}
	if r.to.factor[0] > r.from.factor[0] {
		if r.taken%2 == 0 {
			mean := grid.New(img.W, img.H)
			for i := range mean.Pix {
				mean.Pix[i] = (r.pending.Pix[i] + img.Pix[i]) / 2
			}
			img = mean
		} else if !last {
			r.pending = img
			return grid.Image{}, nil
		}
	}
	if r.layer = append(r.layer, img); len(r.layer) < r.to.chunk[0] && !last {
		return img, nil
	}
	err := r.volume.writeLayer(r.to, r.layers, r.layer)
	r.layer, r.layers = nil, r.layers+1
	return img, err
}

// halve averages blocks of 2 x 2 pixels, or what an odd side leaves of them.
func halve(img grid.Image) grid.Image {
	half := grid.New((img.W+1)/2, (img.H+1)/2)
	for y := range half.H {
		upper, lower, row := img.Row(2*y), img.Row(min(2*y+1, img.H-1)), half.Row(y)
		for x := range row {
			right := min(2*x+1, img.W-1)
			row[x] = (upper[2*x] + upper[right] + lower[2*x] + lower[right]) / 4
		}
	}
	return half
}

// A valueRange holds the least and the greatest finite value seen.
type valueRange struct{ low, high float32 }

var emptyRange = valueRange{math.MaxFloat32, -math.MaxFloat32}

func (r *valueRange) cover(img grid.Image) {
	for _, v := range img.Pix {
		if v < r.low && v >= -math.MaxFloat32 {
			r.low = v
		}
		if v > r.high && v <= math.MaxFloat32 {
			r.high = v
		}
	}
}

// stored returns the range as stored numbers. It is never empty, which viewers refuse.
func (r valueRange) stored(e array.Encoding) (low, high float64) {
	low, high = float64(r.low), float64(r.high)
	if e.Integer() {
		low, high = math.Round((low-e.Low)/e.Step()), math.Round((high-e.Low)/e.Step())
	}
	if r == emptyRange {
		return 0, 1
	} else if low == high {
		high += max(1, math.Abs(low))
	}
	return low, high
}

var unitNames = map[float64]string{1: "meter", 1e-2: "centimeter", 1e-3: "millimeter", 1e-6: "micrometer", 1e-9: "nanometer"}

// attributes returns the OME metadata. Viewers open with the contrast of the
// coarsest level, which single outliers hardly widen.
func (v *Volume) attributes(levels []level, whole, coarse valueRange) map[string]any {
	type object = map[string]any
	var axes, datasets []object
	for _, name := range ownAxes(v, []string{"z", "y", "x"}) {
		axis := object{"name": name, "type": "space"}
		if unit := unitNames[array.Metres(v.Unit)]; unit != "" {
			axis["unit"] = unit
		}
		axes = append(axes, axis)
	}
	for _, l := range levels {
		var scale, shift []float64 // coordinates are those of the voxels' centres
		for axis, side := range []float64{v.Spacing, v.Pixel, v.Pixel} {
			scale, shift = append(scale, side*float64(l.factor[axis])), append(shift, side*float64(l.factor[axis]-1)/2)
		}
		datasets = append(datasets, object{"path": strconv.Itoa(l.number), "coordinateTransformations": []object{
			{"type": "scale", "scale": ownAxes(v, scale)}, {"type": "translation", "translation": ownAxes(v, shift)},
		}})
	}
	name := strings.TrimSuffix(strings.TrimSuffix(filepath.Base(v.Path), ".zarr"), ".ome")
	least, greatest := whole.stored(v.Encoding)
	start, end := coarse.stored(v.Encoding)
	own := object{"version": 1}
	if v.Encoding.Integer() {
		own["window"] = []float64{v.Encoding.Low, v.Encoding.High}
	}
	return object{
		"multiscales": []object{{"version": "0.4", "name": name, "type": "mean", "axes": axes, "datasets": datasets}},
		"omero": object{"version": "0.4", "rdefs": object{"model": "greyscale"}, "channels": []object{{
			"label": name, "color": "FFFFFF", "active": true, "window": object{"min": least, "max": greatest, "start": start, "end": end},
		}}},
		"redrecon": own,
	}
}
