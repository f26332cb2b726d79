package scanner

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"redrecon/internal/format/text"
)

// pixelTolerance is the share by which the pixel at the object, which is rounded, may differ from the camera's.
const pixelTolerance = 0.02

// parseBruker reads a SkyScan .log file.
func parseBruker(name string, k *text.Keys) *Header {
	const acquisition, usualDigits = "Acquisition|", 4
	word := func(key string) string { return strings.ToUpper(k.Text(acquisition + key)) }
	if path := word("Scanning Trajectory"); path != "" && path != "ROUND" && !strings.HasPrefix(path, "CIRC") {
		k.Fail("has the Scanning Trajectory %.20q, a helical scan; %s", path, onlyCircular)
	}
	if n := k.Number("Number Of Horizontal Offset Positions", 1); n > 1 {
		k.Fail("describes a tiled scan, with %g Horizontal Offset Positions; %s", n, onlyCircular)
	}
	h := &Header{
		Maker: "Bruker SkyScan", SOD: k.Positive("Object to Source (mm)"), SDD: k.Positive("Camera to Source (mm)"),
		Bins: k.Count("Number of Columns", MaxSide), Rows: k.Count("Number of Rows", MaxSide), White: k.Number("Reference Intensity", 0),
		Images: Images{Prefix: cmp.Or(k.Text(acquisition+"Filename Prefix"), stem(name)), Digits: int(k.Number("Filename Index Length", usualDigits))},
	}
	h.Images.Counted = h.Images.Prefix + "_arc.tif"
	h.Pitch = brukerPitch(h, k)
	h.RowPitch = h.Pitch

	if !k.Has("Rotation Step (deg)") {
		k.Fail("lacks Rotation Step (deg); use the file as the scanner wrote it")
	}
	step := k.Number("Rotation Step (deg)", 0)
	if strings.HasPrefix(word("Rotation Direction"), "CC") { // a sample that turns anticlockwise is a source that turns clockwise
		step = -step
	}
	h.Angles = steps(0, step, k.Count("Number of Files", MaxViews))

	// The maker's software counts lines from the bottom of the image.
	if line := k.Number("Optical Axis (line)", 0); line != 0 {
		h.CentralRow = new(float64(h.Rows-1)/2 - line)
	}
	part := k.Number("Current scan number", 1) - 1
	h.Axis = measured(k.Number("Reconstruction|Postalignment", k.Number(fmt.Sprintf("Sub-scan post alignment [%g]", part), 0)))
	if n := k.Number("Number of connected scans", 1); n > 1 {
		whole, _, _ := strings.Cut(h.Images.Prefix, "~")
		h.Images.Sibling = whole + "~"
		h.Warnings = append(h.Warnings, fmt.Sprintf("is one of %g connected scans at different heights; only this part is reconstructed, and the parts are not stitched", n))
	}
	if word("Flat Field Correction") == "OFF" {
		h.White = 0
		h.Warnings = append(h.Warnings, "says that the projections are not flat-field corrected; give a flat if there is one")
	}
	return h
}

// brukerPitch returns the binned camera's pixel. Where the log has no binning, it is
// the pixel at the object times the magnification.
func brukerPitch(h *Header, k *text.Keys) float64 {
	const mmPerMicron = 1e-3
	projected := k.Number("Acquisition|Image Pixel Size (um)", 0) * mmPerMicron * h.SDD / h.SOD
	if !k.Has("Camera binning") && projected > 0 {
		return projected
	}
	across, _, _ := strings.Cut(strings.ToLower(cmp.Or(k.Text("Camera binning"), "1")), "x")
	binning, ok := text.ParseNumber(across)
	if !ok || binning < 1 {
		k.Fail("has %.20q for Camera binning, where one such as 2x2 is needed; correct that line", k.Text("Camera binning"))
	}
	pitch := k.Positive("Camera Pixel Size (um)") * mmPerMicron * binning * k.Number("Resized in image", 1)
	if projected > 0 && math.Abs(projected/pitch-1) > pixelTolerance {
		h.Warnings = append(h.Warnings, fmt.Sprintf("gives a binned camera pixel of %.4g mm, which is used, but an Image Pixel Size that implies %.4g mm; check the detector pixel", pitch, projected))
	}
	return pitch
}
