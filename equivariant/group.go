// Package equivariant makes a denoiser D commute with a group of image
// transforms R, by replacing D(x) with R⁻¹ D(R x): for one random R a call, as
// in eRED, or averaged over all of them.
//
// Flips, quarter turns and shifts only move pixels, so they are exact on
// float32 and on images of any shape. A rotation by another angle has to
// interpolate. It is undone on what the denoiser removed,
// x − R⁻¹(R x − D(R x)), so that the image itself is never blurred.
package equivariant

import (
	"strings"

	"redrecon/internal/fault"
)

// A Group is a set of image transforms. The zero Group holds the identity alone.
type Group struct {
	flips, turns, shifts, angles bool
}

// period is the number of shifts along each axis. A network whose strides
// divide it already commutes with shifts by its multiples, so that the
// period² shifts stand for all of them.
const period = 8

// Parse returns the group of that name, or the product of several joined by "+":
//
//	flips      the identity, two mirrors and the half turn
//	rot90      the four quarter turns
//	d4         flips+rot90: the eight symmetries of a square
//	shifts     cyclic shifts by −4 to 3 pixels along each axis
//	rotations  turns by any angle; D sees a canvas of about twice the area
func Parse(name string) (Group, error) {
	var g Group
	for word := range strings.SplitSeq(name, "+") {
		switch strings.ToLower(strings.TrimSpace(word)) {
		case "flips":
			g.flips = true
		case "rot90":
			g.turns = true
		case "d4":
			g.flips, g.turns = true, true
		case "shifts":
			g.shifts = true
		case "rotations":
			g.turns, g.angles = true, true
		default:
			return Group{}, fault.Errorf("there is no group %q; give d4, rot90, flips, shifts or rotations, or several joined by +", word)
		}
	}
	return g, nil
}

// String returns the group's shortest name.
func (g Group) String() string {
	var words []string
	if g.angles {
		words = append(words, "rotations")
	}
	switch {
	case g.flips && g.turns && !g.angles:
		words = append(words, "d4")
	case g.flips:
		words = append(words, "flips")
	case g.turns && !g.angles:
		words = append(words, "rot90")
	}
	if g.shifts {
		words = append(words, "shifts")
	}
	if words == nil {
		return "identity"
	}
	return strings.Join(words, "+")
}

// Order returns the number of transforms, or 0 if there are infinitely many.
func (g Group) Order() int {
	if g.angles {
		return 0
	}
	return len(g.symmetries()) * len(g.offsets())
}

// symmetries lists the group's flips and quarter turns.
func (g Group) symmetries() []symmetry {
	switch {
	case g.flips && g.turns:
		return []symmetry{0, 1, 2, 3, 4, 5, 6, 7}
	case g.flips:
		return []symmetry{0, mirrorX, mirrorY, mirrorX | mirrorY}
	case g.turns:
		return []symmetry{0, transpose | mirrorY, mirrorX | mirrorY, transpose | mirrorX}
	}
	return []symmetry{0}
}

// offsets lists the group's shifts.
func (g Group) offsets() []offset {
	if !g.shifts {
		return []offset{{}}
	}
	all := make([]offset, period*period)
	for i := range all {
		all[i] = offset{i%period - period/2, i/period - period/2}
	}
	return all
}
