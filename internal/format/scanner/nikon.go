package scanner

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"redrecon/internal/format/array"
	"redrecon/internal/format/text"
)

// parseNikon reads an .xtekct file. Like CIL, it passes over the lists of angles beside it.
func parseNikon(name string, k *text.Keys) *Header {
	if k.Has("XTekHelix|") || strings.Contains(strings.ToLower(name), ".xtekhelix") {
		k.Fail("describes a helical scan; %s", onlyCircular)
	}
	mm := array.Metres(cmp.Or(k.Text("Units"), "mm")) / array.Metres("mm")
	if mm == 0 {
		k.Fail("has the unknown Units %.20q; it must be a unit of length such as mm", k.Text("Units"))
	}
	pitch, rowPitch := k.Positive("DetectorPixelSizeX"), k.Positive("DetectorPixelSizeY")
	h := &Header{
		Maker: "Nikon", SOD: mm * k.Positive("SrcToObject"), SDD: mm * k.Positive("SrcToDetector"), Pitch: mm * pitch, RowPitch: mm * rowPitch,
		Bins: k.Count("DetectorPixelsX", MaxSide), Rows: k.Count("DetectorPixelsY", MaxSide), White: k.Number("WhiteLevel", 0),
		Images: Images{Folder: k.Text("InputFolderName"), Prefix: cmp.Or(k.Text("InputName"), k.Text("Name"), stem(name)) + k.Text("InputSeparator"), First: 1, Spare: true},
	}
	if !k.Has("AngularStep") {
		k.Fail("lacks AngularStep; use the file as the scanner wrote it")
	}
	h.Angles = steps(k.Number("InitialAngle", 0), k.Number("AngularStep", 0), k.Count("Projections", MaxViews))

	// Older files give the axis's shadow at the detector's edges, newer ones its place at the object.
	top, bottom := k.Number("CentreOfRotationTop", 0), k.Number("CentreOfRotationBottom", 0)
	shadow := cmp.Or(k.Number("ObjectOffsetX", 0)*h.SDD/h.SOD, (top+bottom)/2)
	h.Axis = measured((shadow - k.Number("DetectorOffsetX", 0)) / pitch)
	h.CentralRow = measured(k.Number("DetectorOffsetY", 0) / rowPitch)
	h.Roll = measured(cmp.Or(k.Number("ObjectRoll", 0), degrees(math.Atan2(bottom-top, float64(h.Rows)*rowPitch))))
	k.Err = cmp.Or(k.Err, h.tilt(k.Number("ObjectTilt", 0)))

	var coefficients [4]float64
	for i := range coefficients {
		coefficients[i] = k.Number(fmt.Sprintf("CoefX%d", i+1), 0)
	}
	if c := coefficients; c[1] != 0 || c[2] != 0 || c[3] != 0 {
		h.Notes = append(h.Notes, fmt.Sprintf("has the beam-hardening coefficients %g,%g,%g,%g (CoefX1 to 4), which are not applied unasked", c[0], c[1], c[2], c[3]))
	}
	return h
}
