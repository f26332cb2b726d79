package prep

import (
	"context"
	"slices"
	"strings"

	"redrecon/internal/align"
	"redrecon/internal/fault"
	"redrecon/internal/scan"
)

const (
	layoutShare    = 0.1 // of the stated layout's misfit, under which another one fits
	minLayoutLines = 32  // rows, for another layout to be tried
	layoutFrames   = 8   // that are read to tell the direction of the axis
)

// axisIsHorizontal reads a few whole views to tell.
func (c *calibrator) axisIsHorizontal(ctx context.Context) bool {
	if c.rows < minLayoutLines {
		return false
	}
	all, _ := Select("", len(c.orbit.Order))
	f, _ := c.coarseFrames(ctx, align.Spread(all, layoutFrames))
	return f.Images != nil && f.AxisIsHorizontal()
}

// swapped returns a layout with the names of two axes exchanged.
func swapped(layout []string, a, b string) string {
	return strings.NewReplacer(a, b, b, a).Replace(strings.Join(layout, ","))
}

// reportLayout refuses a scan whose layout was a guess, and else warns.
func (c *calibrator) reportLayout(layout, what string) error {
	const text = "the views are consistent only as %s; give --layout %s"
	if c.scan.Source.Layout == scan.Inferred {
		return fault.Errorf("%s: "+text, c.scan.Path, what, layout)
	}
	c.warn(text, what, layout)
	return nil
}

// explainByOrder handles views that no geometry explains: the file's axes may be others,
// or the angles out of order.
func (c *calibrator) explainByOrder(ctx context.Context, row trialRow) error {
	if options := c.scan.Options; c.rows >= minLayoutLines && slices.Contains(c.scan.Layout, "rows") {
		options.Layout = swapped(c.scan.Layout, "views", "rows")
		if t := testLayout(ctx, c.scan.Path, options); t != nil && t.Consistent(layoutShare*min(row.test.Stated.Share(), 1)) {
			return c.reportLayout(options.Layout, "those along another axis of the array, as in a stack of sinograms")
		}
	}
	if row.test.Disordered() {
		c.warn("views that are neighbours in angle are unlike; check that the angles are in the order of the views or files (--angles), --layout, and whether the sample or the stage slipped")
	} else if row.planar {
		c.unexplained = row.test.Stated.Share()
	}
	return ctx.Err()
}

// testLayout returns the test of a scan's fullest sample row, or nil if it cannot be read so.
func testLayout(ctx context.Context, path string, options scan.Options) *align.Test {
	s, err := scan.Open(ctx, path, options)
	if err != nil {
		return nil
	}
	defer s.Close()
	p, err := newPlan(s, Options{}, Calibration{})
	if err != nil {
		return nil
	}
	c := &calibrator{Plan: p, scan: s}
	for _, index := range []int{s.Rows / 3, s.Rows / 2, 2 * s.Rows / 3} {
		rows, err := s.ReadRows(ctx, index, index+1)
		if err != nil {
			return nil
		}
		c.samples = append(c.samples, Sample{index, rows[0]})
	}
	if _, err := c.measureLevels(); err != nil {
		return nil
	}
	return c.pickTrialRow().test
}
