package scanner

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"redrecon/internal/format/text"
)

const (
	// maxWander is how far the source may leave its circle, in voxels.
	maxWander = 1
	// leastShift is the movement of the detector, in pixels, below which it counts as still.
	leastShift = 0.05
	// distanceTolerance is the share by which the two files' distances may differ.
	distanceTolerance = 0.005
)

func isRXGeometry(content string) bool {
	return strings.Contains(strings.ToLower(content[:min(len(content), 512)]), "imager center")
}

// A position is one line of geom.csv: the source, the panel's centre, and the middles
// of its top and right edges. Y is the rotation axis.
type position struct{ source, centre, top, right r3.Vec }

func parsePositions(content string) (positions []position, err error) {
	const numbers = 12
	separator := ";"
	if !strings.Contains(content, separator) {
		if separator = ","; strings.Contains(content, "\t") {
			separator = "\t"
		}
	}
	for i, line := range strings.Split(content, "\n") {
		cells := strings.Split(strings.TrimRight(line, separator+" \""), separator)
		var v []float64
		for _, cell := range cells[1:] {
			if value, ok := text.ParseNumber(cell); ok {
				v = append(v, value)
			}
		}
		if len(v) == 0 && !strings.Contains(strings.ToLower(cells[0]), ".tif") { // a heading
			continue
		}
		if len(v) != numbers || len(cells) != 1+numbers || len(positions) == MaxViews {
			return nil, fmt.Errorf("cannot be used: line %d of %s is not a file's name and %d numbers, or lies past the limit of %d views; use the file as the scanner wrote it",
				i+1, rxGeometry, numbers, MaxViews)
		}
		at := func(k int) r3.Vec { return r3.Vec{X: v[3*k], Y: v[3*k+1], Z: v[3*k+2]} }
		positions = append(positions, position{at(0), at(1), at(2), at(3)})
	}
	return positions, nil
}

// A pose is a position in the terms of a circular cone beam. Lengths are in millimetres.
type pose struct {
	angle, sod, sdd float64
	across, down    float64 // from the panel's centre to the central ray
	roll, tilt      float64
	width, height   float64
}

func (p position) pose() pose {
	right, up := r3.Sub(p.right, p.centre), r3.Sub(p.top, p.centre)
	normal, ray := r3.Unit(r3.Cross(right, up)), r3.Unit(r3.Vec{X: -p.source.X, Z: -p.source.Z})
	sdd := r3.Dot(r3.Sub(p.centre, p.source), normal) / r3.Dot(ray, normal)
	hit := r3.Sub(r3.Add(p.source, r3.Scale(sdd, ray)), p.centre)
	return pose{
		angle: degrees(math.Atan2(p.source.X, p.source.Z)), sod: math.Hypot(p.source.X, p.source.Z), sdd: sdd,
		across: r3.Dot(hit, r3.Unit(right)), down: -r3.Dot(hit, r3.Unit(up)),
		roll: -degrees(math.Atan(r3.Unit(right).Y / r3.Unit(up).Y)), tilt: degrees(math.Asin(normal.Y)),
		width: 2 * r3.Norm(right), height: 2 * r3.Norm(up),
	}
}

// readPositions takes the angles and the detector's place from geom.csv. Offset is the
// correction of the axis that the maker's software found, in pixels.
func (h *Header) readPositions(content string, offset float64) error {
	positions, err := parsePositions(content)
	if err != nil {
		return err
	}
	if len(positions) != len(h.Angles) {
		return fmt.Errorf("cannot be used: %s counts %d images, but %s lists %d; copy both files again", rxSettings, len(h.Angles), rxGeometry, len(positions))
	}
	first, voxel := positions[0].pose(), h.Pitch*h.SOD/h.SDD
	if !(math.Abs(first.sod/h.SOD-1) < distanceTolerance && math.Abs(first.sdd/h.SDD-1) < distanceTolerance && first.width+first.height < 2*MaxSide*h.Pitch) {
		return fmt.Errorf("cannot be used: %s has the distances %g and %g mm, but %s gives %.6g and %.6g, for a panel of %.4g x %.4g; use the two files of one scan",
			rxSettings, h.SOD, h.SDD, rxGeometry, first.sod, first.sdd, first.width, first.height)
	}
	var across, down float64
	shifts := make([][2]float64, len(positions))
	for i, position := range positions {
		p := position.pose()
		if !(math.Hypot(position.source.Y-positions[0].source.Y, p.sod-first.sod) <= maxWander*voxel) {
			return fmt.Errorf("describes a helical or stacked scan: by %s, the source has left its circle at view %d; %s", rxGeometry, i, onlyCircular)
		}
		if h.Angles[i] = p.angle; i > 0 {
			h.Angles[i] = h.Angles[i-1] + math.Remainder(p.angle-h.Angles[i-1], 360)
		}
		shifts[i] = [2]float64{-p.across / h.Pitch, -p.down / h.Pitch}
		across, down = across-shifts[i][0]/float64(len(shifts)), down-shifts[i][1]/float64(len(shifts))
	}
	for i := range shifts { // a panel that is moved against ring artefacts
		if shifts[i] = [2]float64{shifts[i][0] + across, shifts[i][1] + down}; !(math.Hypot(shifts[i][0], shifts[i][1]) < leastShift) {
			h.Shifts = shifts
		}
	}
	h.Bins, h.Rows = int(math.Round(first.width/h.Pitch)), int(math.Round(first.height/h.Pitch))
	h.Axis, h.CentralRow, h.Roll = new(across+offset), &down, &first.roll
	return h.tilt(first.tilt)
}
