package pipeline

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strconv"

	"redrecon/internal/machine"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/scan"
	"redrecon/internal/system"
)

// readSample returns the detector rows from which the parameters come, but for those
// that cannot be read. The choice depends on the scan alone.
func (in *input) readSample(ctx context.Context) (sample []prep.Sample, err error) {
	if err := in.checkSampleFits(); err != nil {
		return nil, err
	}
	wanted, err := in.chooseRows(ctx)
	if err != nil {
		return nil, err
	}
	err = in.visitRows(ctx, wanted, func(row int, data scan.Row) {
		if in.scan.Rows > len(wanted) { // let go of the block around it
			data.Data = slices.Clone(data.Data)
		}
		sample = append(sample, prep.Sample{Index: row, Row: data})
	})
	return sample, err
}

// visitRows skips those of the ascending rows that cannot be read, and fails if all are such.
func (in *input) visitRows(ctx context.Context, wanted []int, visit func(row int, data scan.Row)) error {
	reader, err := in.openRows(ctx, wanted, in.sparseMemory())
	if err != nil {
		return err
	}
	defer reader.Close()
	var failures []error
	for _, row := range wanted {
		if rows, err := reader.Rows(ctx, row, row+1); err != nil {
			failures = append(failures, err)
		} else {
			visit(row, rows[0])
		}
	}
	if len(failures) == len(wanted) {
		return failures[0]
	}
	return ctx.Err()
}

// prepareSample makes the sinograms of the slices that hold the sample's rows. Where memory
// allows, it adds their neighbours, which tell whether a prior across slices would help.
func (j job) prepareSample(ctx context.Context, rows func() ([]prep.Sample, error)) (map[int]prepared, error) {
	sample, err := rows()
	if err != nil {
		return nil, err
	}
	reach := 1
	if j.Settings.Method == string(plan.FBP) {
		reach = 0
	} else if j.fixedMemory()+j.sparseMemory()+j.sampleMemory(3)+j.prep.Memory() > j.Memory {
		reach = 0
		if j.earlier.Record == nil && j.prep.Slices > len(sample) {
			j.log.notef("to stay within %s, the parameters come from %d rows without their neighbours: they may differ a little, "+
				"and it is not tested whether neighbouring rows are alike; raise {Memory}, or give {Slicewise} if they are not", machine.FormatBytes(j.Memory), len(sample))
		}
	}
	var list []int
	j.cache.raw = map[int]scan.Row{}
	for _, s := range sample {
		middle := min(s.Index/max(1, j.prep.Options.Bin), j.prep.Slices-1)
		for slice := max(middle-reach, 0); slice <= min(middle+reach, j.prep.Slices-1); slice++ {
			list = append(list, slice)
		}
		j.cache.raw[s.Index] = s.Row
	}
	return j.prepareRows(ctx, slices.Compact(slices.Sorted(slices.Values(list))))
}

// prepareRows skips the rows that cannot be read, and fails if all are such.
func (j job) prepareRows(ctx context.Context, list []int) (map[int]prepared, error) {
	var runs []slab
	for i, row := range list {
		if i == 0 || row > list[i-1]+1 {
			runs = append(runs, slab{first: row})
		}
		runs[len(runs)-1].end = row + 1
	}
	threads := int(max(1, min(int64(j.Settings.Threads), j.Memory/4/j.prep.Memory())))
	l, err := j.newLoader(ctx, runs, j.sparseMemory(), threads)
	if err != nil {
		return nil, err
	}
	defer l.close()
	samples := map[int]prepared{}
	var last error
	for in, ok := l.next(); ok; in, ok = l.next() {
		for i, err := range in.errs {
			if last = cmp.Or(err, last); err == nil {
				samples[in.first+i] = in.rows[i]
			}
		}
	}
	if ctx.Err() != nil || len(samples) == 0 {
		return nil, cmp.Or(ctx.Err(), last)
	} else if last != nil {
		j.log.notef("the parameters come from %d slices only: %v", len(samples), last)
	}
	return samples, nil
}

// sampleSlabs groups the sinograms that are neighbours, and adds what the detector model must know of them.
func (j job) sampleSlabs(ctx context.Context, samples map[int]prepared) (slabs []system.Slab) {
	o := j.prep.Options
	strength, err := strconv.ParseFloat(o.Rings, 64)
	keep := system.Keep{Outliers: o.Outliers == "off", Rings: o.Rings == "off" || err == nil && strength == 0, Levels: o.Air == "off", Blur: o.Paganin > 0}
	var run []system.Sinogram
	for _, slice := range sortedKeys(samples) {
		run = append(run, samples[slice].sinogram)
		if _, more := samples[slice+1]; !more {
			s := j.stack(run...)
			s.Height, s.Keep, s.Flats = j.prep.Slices, keep, j.singleFlats(ctx, slice+1-len(run), slice+1)
			slabs, run = append(slabs, s), nil
		}
	}
	return slabs
}

// mostFlats are read for the noise spectrum.
const mostFlats = 32

// singleFlats returns, for each slice from lo up to hi, the single flat frames as the views of a
// sinogram of air. It is nil if there are none, or if preparation changes the noise by resampling.
func (j job) singleFlats(ctx context.Context, lo, hi int) (flats []system.Sinogram) {
	g := j.prep.Geometry
	if first, end := j.prep.Rows(lo); end-first > 1 || j.prep.Options.Paganin > 0 || j.prep.Calibration.Shifts != nil ||
		g.Bins != j.scan.Bins || j.scan.Kind != scan.Counts || j.Settings.Method == string(plan.FBP) {
		return nil
	}
	frames, err := j.scan.FlatFrames(ctx, lo, hi, mostFlats)
	if err != nil || frames == nil {
		return nil // the scan itself then serves
	}
	references, err := j.scan.References(ctx, lo, hi)
	if err != nil {
		return nil
	}
	g.Angles = make([]float64, len(frames))
	for i := range g.Angles {
		g.Angles[i] = float64(i)
	}
	for row, reference := range references {
		flat := system.Sinogram{Geometry: g, Data: make([]float32, len(frames)*g.Bins), Weights: make([]float32, len(frames)*g.Bins)}
		for i := range flat.Data {
			bin, dark := i%g.Bins, float32(0)
			if reference.Dark != nil {
				dark = reference.Dark[bin]
			}
			count, mean := frames[i/g.Bins][row*g.Bins+bin]-dark, reference.Flat[bin]-dark
			if line := math.Log(float64(mean / count)); count > 0 && math.Abs(line) < math.Inf(1) {
				flat.Data[i], flat.Weights[i] = float32(line), count
			}
		}
		flats = append(flats, flat)
	}
	return flats
}

func sortedKeys[V any](m map[int]V) []int { return slices.Sorted(maps.Keys(m)) }
