package pipeline

import (
	"context"
	"math"
	"path/filepath"
	"strings"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/plan"
	"redrecon/internal/solve"
	"redrecon/tomo"
)

// integers reports whether the values are stored as whole numbers.
func (r Request) integers() bool { return r.encoding(nil).Integer() }

// checkValues refuses a type or a window that is wrong, or has no effect on the output.
func (r Request) checkValues() error {
	_, known := format.ParseType(r.Type)
	switch png := strings.EqualFold(filepath.Ext(r.Output), ".png"); {
	case r.Type != "" && !known:
		return fault.Settingf("Type", "{Type} %q is unknown; give float32, uint16 or uint8", r.Type)
	case r.Type != "" && png:
		return fault.NoEffect("Type", "Output", r.Output)
	case r.Window == nil:
	case !(r.Window[0] < r.Window[1] && r.Window[1]-r.Window[0] < math.MaxFloat32):
		return fault.Settingf("Window", "{Window} %g:%g holds no range; give two finite values, the lower one first", r.Window[0], r.Window[1])
	case !r.integers() && !png && r.Output != "":
		return fault.NoEffect("Window", "Type", "float32")
	}
	return nil
}

// encoding returns the stored type, with a window if there is one.
func (r Request) encoding(window *[2]float64) (e format.Encoding) {
	if t, ok := format.ParseType(r.Type); ok {
		e.Type = t
	}
	if window != nil {
		e.Low, e.High = window[0], window[1]
	}
	return e
}

// A span is the least and the greatest of some values.
type span struct{ lo, hi float64 }

var noValues = span{math.Inf(1), math.Inf(-1)}

func (s span) with(image grid.Image) span {
	lo, hi := float32(s.lo), float32(s.hi)
	for _, v := range image.Pix {
		if v < lo {
			lo = v
		}
		if v > hi {
			hi = v
		}
	}
	return span{float64(lo), float64(hi)}
}

// window returns the span, widened if it is empty.
func (s span) window() *[2]float64 {
	if !(s.lo < s.hi) {
		s.hi = s.lo + max(1, math.Abs(s.lo))
	}
	return &[2]float64{s.lo, s.hi}
}

// headroom is the share of the sample's range that a window leaves, at each end, for the other slices.
const headroom = 0.4

// estimatesWindow reports whether the window of the integers is needed before the volume is there.
func (j job) estimatesWindow() bool {
	return j.integers() && j.Window == nil && j.out.inPlace && !j.earlier.resumed
}

// chooseWindow returns the window of the stored integers, or nil if the finished volume will give
// it. An output that is written in place takes it from an FBP of the sample.
func (j job) chooseWindow(ctx context.Context, samples map[int]prepared) (*[2]float64, error) {
	switch {
	case !j.integers():
		return nil, nil
	case j.out.inPlace && j.earlier.resumed:
		return j.earlier.Window, nil
	case !j.estimatesWindow():
		return j.Window, nil
	}
	direct, values := plan.Plan{Method: plan.FBP, Filter: tomo.Ramp}, noValues // a smoother filter would lower thin features
	if j.plan.Method == plan.FBP {
		direct = j.plan
	}
	for _, p := range samples {
		result, err := solve.Run(ctx, direct, j.stack(p.sinogram), solve.Options{Threads: j.Settings.Threads})
		if err != nil {
			return nil, err
		}
		values = values.with(result.Volume.Slice(0))
	}
	room := headroom * (values.hi - values.lo)
	if values = (span{values.lo - room, values.hi + room}); j.plan.Method != plan.FBP {
		values = span{max(values.lo, j.plan.Bounds[0]), min(values.hi, j.plan.Bounds[1])}
	}
	window := values.window()
	j.log.notef("the integers stand for %.4g to %.4g, a window that is estimated from the sample rows", window[0], window[1])
	return window, nil
}

// checkClipping warns of values that the window of the integers cannot hold. A window
// that was given is taken to be meant.
func (j job) checkClipping(image grid.Image) {
	if w := j.header.Window; w != nil && j.Window == nil {
		if values := noValues.with(image); values.lo < w[0] || values.hi > w[1] {
			j.log.warnOnce("", j.log.text("values from %.4g to %.4g are clipped to the estimated window; give a wider one with {Window}", values.lo, values.hi))
		}
	}
}
