package pipeline

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"redrecon/internal/fault"
	"redrecon/internal/machine"
	"redrecon/internal/model"
	"redrecon/internal/plan"
	"redrecon/internal/prep"
	"redrecon/internal/record"
	"redrecon/internal/scan"
	"redrecon/recon"
)

type (
	// ReadOptions complete or override what the scan's files say: see docs/formats.md.
	ReadOptions = scan.Options
	// PrepareOptions turn the scan's numbers into sinograms: see docs/scans.md.
	PrepareOptions = prep.Options
	// ModelOptions name a denoiser: Name is an ONNX file, bm3d or nlm. See docs/models.md.
	ModelOptions = model.Options
	// A Record says what a run was asked, what it chose and how it went: see docs/command.md.
	Record = record.Record
	// A SettingError is an input error that names the Field at fault.
	SettingError = fault.Setting
)

// IsInputError reports whether the scan or the request caused err.
func IsInputError(err error) bool { return fault.Is(err) }

// A Request is what to reconstruct, and how. Only Scan and Output are needed;
// the other fields mean what the command's flags of the same names do.
type Request struct {
	// Scan is a file or a folder. Output is a file, or a folder if it is one or ends in a slash.
	Scan, Output string

	Read    ReadOptions
	Prepare PrepareOptions
	// Settings choose the method. Their Denoiser, if any, takes the place of Model, and must be
	// safe for concurrent use. Their Threads bound the whole run.
	Settings recon.Settings
	Model    ModelOptions
	// Slices is an index or a Python slice, such as 100:200; empty is all.
	Slices string
	// StartFile holds the starting image of one slice.
	StartFile string
	// AutoStrength chooses Settings.Strength by cross-validation over the views.
	AutoStrength bool
	// Strengths or Centers make a contact sheet, with one image for each value.
	Strengths, Centers []float64
	// Validate reports how well the middle slice predicts views that are left out.
	Validate bool
	// History is a CSV file for the epochs of one slice.
	History string
	// Uncertainty is a second output, for each pixel's standard deviation.
	Uncertainty string

	// Crop is Y0:Y1,X0:X1, the rows and columns to write. Mask clears what lies outside the field of view.
	Crop string
	Mask bool
	// Type is float32, uint16 or uint8. Window holds the values of the least and the
	// greatest integer, or of a PNG's black and white; nil takes them from the volume.
	Type   string
	Window *[2]float64

	// Force replaces what is at Output, and Resume completes it.
	Force, Resume bool
	Shard         Shard
	// Repeat is the record of a run whose choices stand, if the request is otherwise the same.
	Repeat string
	// Protect lists files that, like the inputs, are never written.
	Protect []string

	// Memory bounds the bytes of the whole process; zero is what the machine allows.
	Memory int64
	// Scratch is a folder for re-ordering a large compressed scan; empty is the output's.
	Scratch string
	// LimitHeap, if not nil, is told before each stage how many bytes are left for Go's
	// heap, and how large one sinogram is. The pipeline itself leaves the collector alone.
	LimitHeap func(limit, sinogram int64)

	// Report, if not nil, receives notes, warnings and progress.
	Report Reporter
	// Spell, if not nil, names a field of the request in notes and warnings.
	Spell func(field string) string
	// Program and Flags identify the caller and the request in the record, and are compared
	// at a resume. Nil Flags are derived from the fields.
	Program string
	Flags   map[string]string
}

// Check reports the first setting that is wrong for any scan.
func (r Request) Check() error {
	probe := plan.Request(r.Settings) // with stand-ins for what is not known yet
	if r.AutoStrength || len(r.Strengths) > 0 {
		probe.Strength = 2
	}
	if r.StartFile != "" {
		probe.Init = "zero"
	}
	if err := cmp.Or(probe.Check(), r.Prepare.Check(), r.checkValues()); err != nil {
		return err
	}
	switch named := r.Model != (ModelOptions{}); {
	case named && !probe.UsesDenoiser(false):
		return fault.NoEffect("Model", "Method", probe.Method)
	case named && probe.Denoiser != nil:
		return fault.NoEffect("Model", "Denoiser", "")
	case r.History != "" && probe.Method == "fbp":
		return fault.NoEffect("History", "Method", "fbp")
	case len(r.Centers) > 0 && len(r.Strengths) > 0:
		return fault.Settingf("Strengths", "a contact sheet compares either {Centers} or {Strengths}; give one value for the other")
	case r.sweep() > mostTiles:
		return fault.Settingf("Strengths", "%d values are listed, but a contact sheet holds %d; give fewer", r.sweep(), mostTiles)
	case slices.ContainsFunc(r.Strengths, func(s float64) bool { return !(s > 0 && s < 1e30) }):
		return fault.Settingf("Strengths", "{Strengths} is %v; give numbers above 0", r.Strengths)
	case r.History != "" && r.sweep() > 0:
		return fault.Settingf("History", "{History} follows one run, but a contact sheet has several; give one value")
	case r.Uncertainty != "" && r.sweep() > 0:
		return fault.Settingf("Uncertainty", "{Uncertainty} is of one run, but a contact sheet has several; give one value")
	case r.Force && r.Resume:
		return fault.Settingf("Force", "{Force} starts again and {Resume} goes on; give one of them")
	case r.Shard != Shard{} && (r.Shard.Index < 0 || r.Shard.Index >= r.Shard.Count):
		return fault.Settingf("Shard", "{Shard} %d/%d must be I/N with I from 0 to N-1, such as 0/4", r.Shard.Index, r.Shard.Count)
	}
	return nil
}

// mostTiles bounds a contact sheet.
const mostTiles = 100

// sweep is the number of images on the contact sheet, if there is to be one.
func (r Request) sweep() int { return len(r.Strengths) + len(r.Centers) }

// withDefaults fills in what the machine and the other fields imply.
func (r Request) withDefaults() Request {
	r.Settings.Threads = cmp.Or(max(r.Settings.Threads, 0), machine.Threads())
	if r.Memory == 0 {
		r.Memory = machine.Memory()
	}
	r.Memory = min(r.Memory, machine.Mappable())
	if r.LimitHeap == nil {
		r.LimitHeap = func(int64, int64) {}
	}
	if r.Report == nil {
		r.Report = silence{}
	}
	if r.Flags == nil {
		r.Flags = r.derivedFlags()
	}
	r.Program = cmp.Or(r.Program, "library")
	return r
}

// derivedFlags are the settings that bear on the image, as the record stores them.
func (r Request) derivedFlags() map[string]string {
	o := r.Model.Override
	flags := record.Flags(r.Read, r.Prepare, r.Settings, map[string]any{
		"crop": r.Crop, "mask": r.Mask, "type": r.Type, "window": r.Window,
		"slices": r.Slices, "init": r.StartFile, "strength": r.Strengths, "center": r.Centers,
		"model": r.Model.Name, "device": r.Model.Device, "model-sigma": r.Model.Levels, "model-layout": o.Layout,
		"model-sigma-input": o.SigmaInput, "model-output": o.Output, "model-range": o.Range, "model-sigma-range": o.SigmaRange,
		"model-multiple": o.Multiple, "model-tile": o.Tile, "model-halo": o.Halo,
	})
	if d := r.Settings.Detector; d != nil {
		if flags["detector"] = fmt.Sprintf("%+v", *d); reflect.ValueOf(*d).IsZero() {
			flags["detector"] = "ideal"
		}
	}
	if r.AutoStrength {
		flags["strength"] = "auto"
	}
	return flags
}
