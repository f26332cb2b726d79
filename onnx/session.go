//go:build cgo

package onnx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	ort "github.com/yalue/onnxruntime_go"

	"redrecon/internal/fault"
	"redrecon/internal/native"
	"redrecon/internal/par"
)

// library is ONNX Runtime, which a process starts once.
var library struct {
	sync.Mutex
	path string
}

func startLibrary(ctx context.Context) error {
	library.Lock()
	defer library.Unlock()
	if ort.IsInitialized() {
		return nil
	}
	path, err := native.Find(ctx, native.ONNXRuntime, native.Options{}) // turns telemetry off too
	if err != nil {
		return err
	}
	library.path = path
	ort.SetSharedLibraryPath(path)
	if err := ort.InitializeEnvironment(ort.WithLogLevelFatal()); err != nil {
		return fmt.Errorf("ONNX Runtime (%s) does not start: %w", path, err)
	}
	return nil
}

// A session is a graph that is ready to run. It serves several calls at once.
type session struct{ inner *ort.DynamicAdvancedSession }

func newSession(ctx context.Context, src source, g *graph, output string, o Options) (*session, error) {
	if err := startLibrary(ctx); err != nil {
		return nil, err
	}
	options, err := ort.NewSessionOptions()
	if err != nil {
		return nil, err
	}
	defer options.Destroy() //nolint:errcheck // it cannot fail
	if err := configure(options, o); err != nil {
		return nil, err
	}
	var inputs []string
	for _, input := range g.inputs {
		inputs = append(inputs, input.name)
	}
	s := new(session)
	if len(g.external) > 0 {
		s.inner, err = ort.NewDynamicAdvancedSession(src.path, inputs, []string{output}, options)
	} else {
		s.inner, err = ort.NewDynamicAdvancedSessionWithONNXData(src.data, inputs, []string{output}, options)
	}
	if lack := outOfMemory(err); lack != nil {
		return nil, fmt.Errorf("cannot load %s: %w", src.name, lack)
	} else if err != nil {
		return nil, fault.Errorf("%s is not a model that ONNX Runtime %s can load (%w); export it again",
			src.name, ort.GetVersion(), brief(err))
	}
	return s, nil
}

func configure(options *ort.SessionOptions, o Options) error {
	err := errors.Join(
		options.SetIntraOpNumThreads(par.Threads(o.Threads)),
		options.SetInterOpNumThreads(1),
		options.SetLogSeverityLevel(ort.LoggingLevelFatal),
		// A memory pattern is a second copy of the arena for each image shape.
		options.SetMemPattern(false),
		// The solver needs the cores as soon as a call ends.
		options.AddSessionConfigEntry("session.force_spinning_stop", "1"),
		// Within a call, a thread waits for the next layer but not for a busy machine.
		options.AddSessionConfigEntry(spinning(ort.GetVersion())),
	)
	if err != nil {
		return err
	}
	switch o.Device {
	case "cuda":
		err = appendCUDA(options)
	case "coreml":
		err = options.AppendExecutionProviderCoreMLV2(map[string]string{"ModelFormat": "MLProgram"})
	}
	if err != nil {
		return fault.Errorf("the device %s is not available in ONNX Runtime %s at %s (%w); set %s to a build that has it, or use --device cpu",
			o.Device, ort.GetVersion(), cmp.Or(library.path, "the path that this program chose"), brief(err), native.ONNXRuntime.Variable())
	}
	return nil
}

// spinning returns the setting that bounds a thread's busy wait. A library that
// cannot limit its duration would spin for tens of milliseconds, so it must not spin.
func spinning(version string) (key, value string) {
	if native.Older(version, "1.26") {
		return "session.intra_op.allow_spinning", "0"
	}
	return "session.intra_op.spin_duration_us", "500"
}

func appendCUDA(options *ort.SessionOptions) error {
	cuda, err := ort.NewCUDAProviderOptions()
	if err != nil {
		return err
	}
	defer cuda.Destroy() //nolint:errcheck // it cannot fail
	// TF32 keeps 10 bits, too few for the faint noise of a reconstruction.
	if err := cuda.Update(map[string]string{"use_tf32": "0"}); err != nil {
		return err
	}
	return options.AppendExecutionProviderCUDA(cuda)
}

// run fills output, which must have the shape that the graph gives it.
func (s *session) run(ctx context.Context, inputs []tensor, output *tensor) error {
	values := make([]ort.Value, 0, len(inputs)+1)
	defer func() {
		for _, value := range values {
			_ = value.Destroy()
		}
	}()
	for i := range len(inputs) + 1 {
		t := output
		if i < len(inputs) {
			t = &inputs[i]
			t.encode()
		}
		value, err := wrap(t)
		if err != nil {
			return err
		}
		values = append(values, value)
	}
	if err := s.runUntilDone(ctx, values[:len(inputs)], values[len(inputs):]); err != nil {
		return cmp.Or(ctx.Err(), outOfMemory(err), brief(err))
	}
	output.decode()
	return nil
}

func (s *session) runUntilDone(ctx context.Context, inputs, outputs []ort.Value) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	options, err := ort.NewRunOptions()
	if err != nil {
		return err
	}
	defer options.Destroy() //nolint:errcheck // it cannot fail
	terminated := make(chan error, 1)
	stop := context.AfterFunc(ctx, func() { terminated <- options.Terminate() })
	err = s.inner.RunWithOptions(inputs, outputs, options)
	if !stop() {
		err = errors.Join(err, <-terminated) // the options must outlive that call
	}
	return err
}

// wrap lends a tensor's memory to the library.
func wrap(t *tensor) (ort.Value, error) {
	if len(t.shape) > 0 {
		return ort.NewCustomDataTensor(t.shape, t.bytes(), ort.TensorElementDataType(t.elem))
	}
	switch t.elem {
	case elemFloat32:
		return ort.NewScalar(t.values[0])
	case elemFloat64:
		return ort.NewScalar(float64(t.values[0]))
	case elemBool:
		return ort.NewScalar(false)
	}
	// The binding has no such scalar. The library takes one element in its place.
	return ort.NewCustomDataTensor(ort.Shape{1}, t.bytes(), ort.TensorElementDataType(t.elem))
}

func (s *session) close() error { return s.inner.Destroy() }
