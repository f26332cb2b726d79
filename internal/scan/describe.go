package scan

import (
	"cmp"
	"context"
	"errors"
	"math"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

// summaryLimit is the number of values up to which an array is summed up unasked.
const summaryLimit = 1 << 28

// A Description tells what a file holds, and what Open would make of it.
type Description struct {
	Path       string        `json:"path"`
	Format     format.Name   `json:"format"`
	Convention string        `json:"convention,omitempty"`
	Entries    []array.Entry `json:"arrays,omitempty"` // of a file with several

	// The main array, or the one that --dataset names, as the file stores it.
	Dataset string `json:"dataset,omitempty"`
	Shape   []int  `json:"shape"`
	Type    string `json:"dtype,omitempty"`
	*Values

	Scan *Reading `json:"scan,omitempty"` // nil if the array is no scan
	// Needs lists what stands in the way of a reconstruction.
	Needs    []string `json:"needs"`
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// Values sums up the finite values of an array.
type Values struct {
	Min       float64 `json:"min"`
	Max       float64 `json:"max"`
	Sum       float64 `json:"sum"`
	NonFinite int     `json:"non_finite"`
}

// A Reading is an array understood as a scan.
type Reading struct {
	Views      int      `json:"views"`
	Rows       int      `json:"rows"`
	Bins       int      `json:"bins"`
	Kind       Kind     `json:"kind,omitempty"`
	Flats      int      `json:"flats"`
	Darks      int      `json:"darks"`
	FirstAngle *float64 `json:"first_angle,omitempty"` // degrees
	LastAngle  *float64 `json:"last_angle,omitempty"`
	Geometry   string   `json:"geometry"`
	Pitch      float64  `json:"detector_pixel"`
	RowPitch   float64  `json:"row_pitch"`
	FanAngle   float64  `json:"fan_angle,omitempty"`  // degrees, from one end of a row to the other
	ConeAngle  float64  `json:"cone_angle,omitempty"` // the same for a column
	SOD        float64  `json:"sod,omitempty"`
	SDD        float64  `json:"sdd,omitempty"`
	Unit       string   `json:"unit,omitempty"`
	Center     *float64 `json:"center,omitempty"`
	CenterRow  *float64 `json:"center_row,omitempty"`
	Roll       *float64 `json:"roll,omitempty"`
	Guess      Guess    `json:"first_guess,omitzero"`
	Energy     float64  `json:"energy_kev,omitempty"`
	Distance   float64  `json:"distance_m,omitempty"`
	RowBlock   int      `json:"row_block"`
}

// Describe is Open for someone who wants to know: what only the user can decide
// is listed, not an error. It fails if the file, or an array that o names, is unreadable.
func Describe(ctx context.Context, path string, o Options) (*Description, error) {
	d := &Description{Path: path, Needs: []string{}}
	b := &opener{Scan: &Scan{Path: path}, options: o, undecided: &d.Needs}
	defer b.Close()
	err := b.build(ctx)
	if b.file != nil {
		entries, listErr := b.file.Entries()
		if err = cmp.Or(listErr, err); listErr == nil && (len(entries) != 1 || entries[0].Name != "") {
			d.Entries = entries
		}
	}
	data := b.contents.data
	switch {
	case err == nil:
		d.Scan = b.reading()
	case b.statesBeam && b.order == nil && b.Views > 0 && fault.Is(err): // a scanner's header without its images
		d.Needs, b.Kind = append(d.Needs, fault.Text(err, flagName)), b.kind
		if err := cmp.Or(b.resolveAngles(ctx), b.resolveGeometry(ctx)); err != nil {
			return nil, err
		}
		d.Scan = b.reading()
	case !fault.Is(err) || errors.Is(err, context.Canceled), data == nil && (len(d.Entries) < 2 || o.Dataset != ""):
		return nil, err
	default:
		d.Needs, b.Notes = append(d.Needs, fault.Text(err, flagName)), nil
	}
	d.Format, d.Convention = b.format, b.convention
	d.Notes, d.Warnings = append([]string{}, b.Notes...), append([]string{}, b.Warnings...)
	if data == nil {
		return d, nil
	}
	d.Dataset, d.Shape, d.Type = b.name, append([]int{}, data.Shape...), data.Type.String()
	if data.Len() > summaryLimit && o.Dataset == "" && (len(d.Entries) > 1 || b.file == nil) {
		return d, nil
	}
	summary, err := array.Summarize(ctx, data)
	summary.Sum = max(-math.MaxFloat64, min(summary.Sum, math.MaxFloat64))
	d.Values = (*Values)(&summary)
	return d, err
}

// flagName spells a field of Options as its flag, as the other lines of a Description do.
func flagName(field string) string {
	return "--" + strings.ToLower(camelCase.ReplaceAllString(field, "$1-$2"))
}

func (s *Scan) reading() *Reading {
	r := &Reading{
		Views: s.Views, Rows: s.Rows, Bins: s.Bins, Kind: s.Kind, Flats: s.flat.count(), Darks: s.dark.count(),
		Geometry: beamName(s.SOD, s.Curved, s.Cone), Pitch: s.Pitch, SOD: s.SOD, SDD: s.SDD, Unit: s.Unit, Center: s.Center,
		Energy: s.Energy, Distance: s.Distance, RowBlock: s.RowBlock,
		RowPitch: s.RowPitch, CenterRow: s.CenterRow, Roll: s.Roll, Guess: s.Guess,
	}
	opening := func(pixels int, pitch float64) float64 {
		return 2 * math.Atan(float64(pixels)*pitch/2/s.SDD) * 180 / math.Pi
	}
	switch {
	case s.SDD == 0:
	case s.Curved:
		r.FanAngle = float64(s.Bins) * s.Pitch / s.SDD * 180 / math.Pi
	case s.Cone:
		r.FanAngle, r.ConeAngle = opening(s.Bins, s.Pitch), opening(s.Rows, s.RowPitch)
	default:
		r.FanAngle = opening(s.Bins, s.Pitch)
	}
	if n := len(s.Angles); n > 0 {
		r.FirstAngle, r.LastAngle = new(s.Angles[0]*180/math.Pi), new(s.Angles[n-1]*180/math.Pi)
	}
	return r
}
