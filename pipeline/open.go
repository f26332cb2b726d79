package pipeline

import (
	"cmp"
	"context"
	"sync"

	"redrecon/internal/cpu"
	"redrecon/internal/fault"
	"redrecon/internal/plan"
	"redrecon/internal/record"
	"redrecon/internal/scan"
)

// An input is a request whose files are open.
type input struct {
	Request
	out      output
	log      *journal
	scan     *scan.Scan
	denoiser *denoiser // nil if the method needs none
	// identity is the part of the record that says what goes in.
	identity func() (Record, error)
	earlier  earlier
	unlock   func()
}

// open reads the scan's header. The denoiser loads and the scan is hashed in the background.
// With lock, it keeps every other run from the output until close.
func open(ctx context.Context, r Request, lock bool) (*input, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	if r.Scan == "" || r.Output == "" {
		return nil, fault.Errorf("a run needs both a scan and an output")
	}
	out := newOutput(r)
	if err := out.check(r); err != nil {
		return nil, err
	}
	r.Scratch = cmp.Or(r.Scratch, out.home())
	in, err := openScan(ctx, r)
	if err != nil {
		return nil, err
	}
	in.out = out
	inputs := append([]string{r.Scan, r.StartFile, r.Model.Name}, in.scan.Files...)
	if err = in.out.spare(r.Scan, append(inputs, r.Protect...)); err == nil && lock {
		in.unlock, err = in.out.lock(false)
	}
	if err == nil {
		in.earlier, err = in.findEarlier()
	}
	if err != nil {
		in.close()
		return nil, err
	}
	return in, nil
}

// openScan is open without an output.
func openScan(ctx context.Context, r Request) (*input, error) {
	r = r.withDefaults()
	in := &input{Request: r, log: newJournal(r), unlock: func() {}}
	var err error
	if in.scan, err = scan.Open(ctx, r.Scan, r.Read); err != nil {
		return nil, err
	}
	if r.usesDenoiser(in.scan.Kind == scan.Emission) {
		in.denoiser = startDenoiser(ctx, r, in.scan.Rows)
	}
	hash := sync.OnceValues(func() (record.Input, error) { return record.Identify(r.Scan, in.scan.Files) })
	go func() { _, _ = hash() }()
	in.identity = sync.OnceValues(func() (Record, error) { return in.identify(ctx, hash) })
	return in, nil
}

func (in *input) close() {
	in.unlock()
	in.denoiser.close()
	_ = in.scan.Close()
}

// usesDenoiser asks the plan, to which a model that is named counts as a denoiser that is given.
func (r Request) usesDenoiser(emission bool) bool {
	return plan.Request(r.Settings).UsesDenoiser(emission && r.Model == ModelOptions{})
}

func (in *input) identify(ctx context.Context, hash func() (record.Input, error)) (r Record, err error) {
	kernel, err := cpu.Chosen()
	if err != nil {
		return r, err
	}
	r = Record{Version: record.Version, Program: in.Program, Flags: in.Flags, Kernel: kernel.String(),
		Threads: in.Settings.Threads, Output: absolute(in.Output), Shard: in.Shard.String()}
	if r.Scan, err = hash(); err != nil {
		return r, err
	}
	if in.StartFile != "" {
		start, err := record.Identify(in.StartFile, []string{in.StartFile})
		if err != nil {
			return r, err
		}
		r.Start = &start
	}
	m, err := in.denoiser.withTile(ctx, 0)
	if m.Denoiser != nil {
		r.Model = &record.Model{Name: m.Name, SHA256: m.SHA256}
	}
	return r, err
}
