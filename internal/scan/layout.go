package scan

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

const standardLayout = "views,rows,bins"

// parseLayout returns the names of the axes in a layout.
func parseLayout(layout string) ([]string, error) {
	order := strings.FieldsFunc(strings.ToLower(layout), func(r rune) bool { return r == ',' || r == ' ' })
	sorted := strings.Join(slices.Sorted(slices.Values(order)), ",")
	if sorted != "bins,views" && sorted != "bins,rows,views" {
		return nil, fault.Settingf("Layout", "{Layout} is %q; name each axis once, as in bins,views or rows,views,bins", layout)
	}
	return order, nil
}

// arranged returns an array in the given order as views x rows x bins.
func arranged(a *array.Array, order []string) *array.Array {
	return a.View(slices.Index(order, "views"), slices.Index(order, "rows"), slices.Index(order, "bins")) // -1 is array.NewAxis
}

// arrange decides which axis is which, and checks the size against the limits.
func (b *opener) arrange(ctx context.Context) (err error) {
	a := b.contents.data.Squeezed(3)
	if rank := len(a.Shape); rank < 2 || rank > 3 || a.Len() == 0 {
		return fault.Errorf("%s has the shape %s; a scan is views x bins, or views x rows x bins", a.Origin, array.ShapeText(a.Shape))
	}
	if a.Hyperstack != "" {
		return fault.Errorf("%s is a hyperstack of %s, not one series of views; save one channel and one time point as a plain stack", a.Origin, a.Hyperstack)
	}
	b.Stack = len(a.Shape) == 3
	layout := cmp.Or(b.options.Layout, b.layout)
	b.Source.Layout = sourceOf(b.options.Layout != "", b.layout != "" || b.convention != "" || b.format == format.Folder)
	if layout == "" {
		if layout, err = b.inferLayout(ctx, a); err != nil {
			return err
		}
	}
	if b.order, err = parseLayout(layout); err != nil {
		return err
	}
	if own, _ := parseLayout(b.layout); own != nil && b.convention != "" && len(own) == len(b.order) && !slices.Equal(own, b.order) {
		b.warn("%s states the axes %s, but --layout %s is used; leave the flag out to follow the file", a.Origin, b.layout, layout)
	}
	if a = a.Squeezed(len(b.order)); len(a.Shape) != len(b.order) {
		return fault.Settingf("Layout", "%s has the shape %s, but {Layout} %s names %d axes", a.Origin, array.ShapeText(a.Shape), layout, len(b.order))
	}
	a, b.Layout = arranged(a, b.order), b.order
	b.Views, b.Rows, b.Bins = a.Shape[0], a.Shape[1], a.Shape[2]
	if b.Views <= maxFrames {
		b.Scan.data = allFrames(a)
		if b.keys != nil {
			if err := b.applyKeys(); err != nil {
				return err
			}
		}
		b.Views = len(b.Scan.data.picks)
	}
	switch {
	case b.Views > MaxViews || b.Rows > MaxRows || b.Bins > MaxBins:
		return fault.Errorf("%s has %d views, %d rows and %d bins, past the limits of %d, %d and %d; check --layout, or bin the scan first",
			a.Origin, b.Views, b.Rows, b.Bins, MaxViews, MaxRows, MaxBins)
	case b.Bins < 2:
		return fault.Errorf("%s has one bin in each view, read as %s; check --layout", a.Origin, layout)
	}
	return nil
}

// inferLayout finds the views as the axis that is as long as the list of angles.
func (b *opener) inferLayout(ctx context.Context, a *array.Array) (string, error) {
	shape, n := a.Shape, len(b.angles.values)
	layouts := []string{"views,bins", "bins,views"}
	if b.Stack {
		layouts = []string{standardLayout, "rows,views,bins", "bins,views,rows", "rows,bins,views", "bins,rows,views"}
	}
	// MATLAB's toolboxes put the bins first; elsewhere a stack of sinograms has them last.
	matlab := b.format == format.MAT5 || b.format == format.MAT73
	var fitting []string
	for _, layout := range layouts {
		order := strings.Split(layout, ",")
		unusual := layout == "bins,views,rows" && !matlab && shape[2] > 1
		if shape[slices.Index(order, "views")] == n && shape[slices.Index(order, "bins")] > 1 && !unusual {
			fitting = append(fitting, layout)
		}
	}
	switch {
	case !b.Stack && len(fitting) != 1 && b.convention == "" && looksTransposed(ctx, a):
		b.note("the axes, %s, are taken as bins,views, since the first and last rows are empty and the outer columns are not (--layout)", array.ShapeText(shape))
		return "bins,views", nil
	case len(fitting) == 0, fitting[0] == layouts[0] && len(fitting) > 1:
		if b.convention == "" {
			b.note("the axes, %s, are taken as %s (--layout)", array.ShapeText(shape), layouts[0])
		}
		return layouts[0], nil
	case len(fitting) > 1:
		return fitting[0], b.ask("%s has the shape %s, which with %d angles could be %s; choose with --layout",
			a.Origin, array.ShapeText(shape), n, strings.Join(fitting, " or "))
	case b.convention == "" || fitting[0] != layouts[0]:
		b.note("the axes, %s, are %s, since there are %d angles (--layout)", array.ShapeText(shape), fitting[0], n)
	}
	return fitting[0], nil
}

// Thresholds of looksTransposed.
const (
	minJudgedSide = 16
	maxJudgedSize = 1 << 26
	contrastTail  = 0.02 // share of a line's values, at each extreme, that its contrast leaves out
	airContrast   = 0.2  // greatest contrast of a line of air, as a share of a view's
)

// looksTransposed reports whether a sinogram has its bins on the first axis, as
// those of MATLAB's and scikit-image's radon do. It assumes that the ends of the
// detector see little but air, whereas every view crosses the sample.
func looksTransposed(ctx context.Context, a *array.Array) bool {
	if min(a.Shape[0], a.Shape[1]) < minJudgedSide || a.Shape[0] > MaxBins || a.Len() > maxJudgedSize {
		return false
	}
	var contrast [2][2]float64 // of the first and last row, and column
	for axis, view := range []*array.Array{a, a.View(1, 0)} {
		for end := range 2 {
			line := make([]float32, view.Shape[1])
			if array.Read(ctx, line, view, []int{end * (view.Shape[0] - 1), 0}, []int{1, len(line)}) != nil {
				return false // the next read reports it
			}
			if width := quantile(line, 1-contrastTail) - quantile(line, contrastTail); finite(width) {
				contrast[axis][end] = width
			}
		}
	}
	return max(contrast[0][0], contrast[0][1]) < airContrast*min(contrast[1][0], contrast[1][1])
}
