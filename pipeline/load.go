package pipeline

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"redrecon/internal/par"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/rows"
	"redrecon/internal/scan"
	"redrecon/internal/system"
)

func (in *input) layout() rows.Layout {
	return rows.Layout{Views: in.scan.Views, Rows: in.scan.Rows, Bins: in.scan.Bins, Block: in.scan.RowBlock}
}

func (in *input) openRows(ctx context.Context, wanted []int, memory int64) (*rows.Reader, error) {
	return rows.Open(ctx, in.scan, in.layout(), wanted, rows.Options{Memory: memory, Scratch: in.Scratch, Log: in.Report.Note})
}

// prepared is the sinogram of one row after binning, and the samples that were left out of it.
type prepared struct {
	sinogram system.Sinogram
	faults   prep.Faults
}

// A cache holds what need not be read or prepared again.
type cache struct {
	raw      map[int]scan.Row // by detector row
	prepared map[int]prepared // by row after binning
}

// A loader reads and prepares the sinograms of a list of slabs, in their order. Rows that
// neighbouring slabs share are prepared once. It is safe for concurrent use.
type loader struct {
	job
	threads int
	raw     chan func() (prepared, error) // each sinogram that a slab adds, read but not yet prepared
	close   func()

	mutex  sync.Mutex
	queue  []slab
	shared map[int]func() (prepared, error) // by the last slab and the next
}

// rowsAhead is the most detector rows that wait for a slab to take them.
const rowsAhead = 16

// newLoader starts reading, within a buffer of that many bytes. The caller closes the loader.
func (j job) newLoader(ctx context.Context, slabs []slab, buffer int64, threads int) (*loader, error) {
	var added, wanted []int // sinograms, and detector rows
	var first, end int
	for _, s := range slabs {
		lo, hi := s.first, s.end
		for k := lo; k < hi; k++ {
			if k < first || k >= end {
				added = append(added, k)
			}
		}
		first, end = lo, hi
	}
	for _, k := range added {
		if _, ready := j.cache.prepared[k]; !ready && j.heldRows(k) == nil {
			for row, hi := j.prep.Rows(k); row < hi; row++ {
				wanted = append(wanted, row)
			}
		}
	}
	reader, err := j.openRows(ctx, wanted, buffer)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	// Rows are read while earlier ones are prepared, up to half of the buffer's size.
	ahead := max(min(buffer/2/j.layout().RowBytes(), rowsAhead)/int64(max(j.prep.Options.Bin, 1))-1, 0)
	l := &loader{job: j, threads: threads, raw: make(chan func() (prepared, error), ahead), queue: slabs}
	var reading sync.WaitGroup
	reading.Go(func() {
		defer close(l.raw)
		for i := 0; i < len(added) && ctx.Err() == nil; i++ {
			select {
			case l.raw <- j.read(ctx, reader, added[i]):
			case <-ctx.Done():
			}
		}
	})
	l.close = func() { cancel(); reading.Wait(); reader.Close() }
	return l, nil
}

// heldRows returns the detector rows of sinogram k, if the cache has them all.
func (j job) heldRows(k int) (data []scan.Row) {
	for row, hi := j.prep.Rows(k); row < hi; row++ {
		one, ok := j.cache.raw[row]
		if !ok {
			return nil
		}
		data = append(data, one)
	}
	return data
}

// read reads the rows of sinogram k, and returns the function that prepares it, once.
func (j job) read(ctx context.Context, reader *rows.Reader, k int) func() (prepared, error) {
	if p, ok := j.cache.prepared[k]; ok {
		return func() (prepared, error) { return p, nil }
	}
	data, err := j.heldRows(k), error(nil)
	if data == nil {
		func() {
			defer par.Recover(&err)
			lo, hi := j.prep.Rows(k)
			data, err = reader.Rows(ctx, lo, hi)
		}()
	}
	return sync.OnceValues(func() (p prepared, failure error) {
		defer par.Recover(&failure)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return p, err
		}
		p.sinogram, p.faults, err = j.prep.Sinogram(k, data)
		if data = nil; !j.needsWeights() {
			p.sinogram.Weights = nil
		}
		return p, err
	})
}

// needsWeights reports whether anything reads the samples' weights, which FBP does not.
func (j job) needsWeights() bool {
	return j.plan.Method != plan.FBP || j.Validate || j.Uncertainty != ""
}

// loaded is a slab with the sinograms of its band of rows.
type loaded struct {
	slab
	rows []prepared
	errs []error // for each row
}

// next returns the next slab, or false if there is none or the context has ended.
func (l *loader) next() (loaded, bool) {
	s, pending, ok := l.take()
	if !ok {
		return loaded{}, false
	}
	out := loaded{s, make([]prepared, len(pending)), make([]error, len(pending))}
	par.For(l.threads, len(pending), func(_, i int) { out.rows[i], out.errs[i] = pending[i]() })
	return out, true
}

// take leaves at most one row for each thread unprepared, which bounds the raw data in memory,
// unless the slab's own memory has room for them all.
func (l *loader) take() (s slab, band []func() (prepared, error), ok bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if len(l.queue) == 0 {
		return s, nil, false
	}
	s, l.queue = l.queue[0], l.queue[1:]
	first, end := s.first, s.end
	band = make([]func() (prepared, error), end-first)
	var fresh []int
	for i := range band {
		if band[i] = l.shared[first+i]; band[i] == nil {
			fresh = append(fresh, i)
		}
	}
	var receiving sync.Mutex
	receive := func() func() (prepared, error) { // nil if the reading has stopped
		receiving.Lock()
		defer receiving.Unlock()
		i := fresh[0]
		band[i], fresh = <-l.raw, fresh[1:]
		return band[i]
	}
	if !l.stacksFBP() {
		par.For(l.threads, len(fresh)-l.threads, func(_, _ int) {
			if row := receive(); row != nil {
				_, _ = row()
			}
		})
	}
	for len(fresh) > 0 {
		if receive() == nil {
			l.queue = nil
			return s, nil, false
		}
	}
	if l.shared = map[int]func() (prepared, error){}; len(l.queue) > 0 {
		lo, hi := l.queue[0].first, l.queue[0].end
		for k := max(lo, first); k < min(hi, end); k++ {
			l.shared[k] = band[k-first]
		}
	}
	return s, band, true
}

// load reads and prepares one slab, all of whose kept slices must be readable.
func (j job) load(ctx context.Context, s slab) (system.Slab, prep.Faults, error) {
	l, err := j.newLoader(ctx, []slab{s}, j.sparseMemory(), j.schedule([]slab{s}).threads)
	if err != nil {
		return system.Slab{}, prep.Faults{}, err
	}
	defer l.close()
	in, ok := l.next()
	if !ok || ctx.Err() != nil {
		return system.Slab{}, prep.Faults{}, ctx.Err()
	}
	data, faults, failed := j.assemble(in)
	return data, faults, failed[s.kept[0]]
}

// assemble returns what the solver takes, the faults in the slices kept, and those of
// them that cannot be made. In a stack, the nearest good row stands in for one that cannot
// be read, so that its neighbours can still be made. In a cone beam, all the slices depend on it.
func (j job) assemble(in loaded) (data system.Slab, faults prep.Faults, failed map[int]error) {
	failed = map[int]error{}
	var good []int
	for i, err := range in.errs {
		if err == nil {
			good = append(good, i)
		}
	}
	for _, slice := range in.kept {
		own := min(max(slice-in.first, 0), len(in.rows)-1)
		err := in.errs[own]
		if j.prep.Cone {
			err = cmp.Or(in.errs...)
		}
		if err != nil {
			failed[slice] = err
		}
		faults.Add(in.rows[own].faults)
	}
	if len(failed) == len(in.kept) {
		return data, faults, failed
	}
	sinograms := make([]system.Sinogram, len(in.rows))
	for i := range sinograms {
		nearest := slices.MinFunc(good, func(a, b int) int { return max(a-i, i-a) - max(b-i, i-b) })
		sinograms[i] = in.rows[nearest].sinogram
	}
	if j.prep.Cone {
		return system.Cone(sinograms, j.cone(in.slab).Band(in.first, in.end)), faults, failed
	}
	return j.stack(sinograms...), faults, failed
}
