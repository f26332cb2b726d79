package scan

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"redrecon/internal/format/array"
	"redrecon/internal/format/scanner"
	"redrecon/internal/testenv"
)

// Each header describes 6 views of 2 x 8 pixels of 0.2 mm, 50.5 mm from the source to the
// axis and 202 to the detector, with the axis at bin 4.5.
var headers = map[string]struct{ file, images, text string }{
	"Nikon": {"pièce.xtekct", "pièce_%04d.tif", `[XTekCT]
Name=pièce
InputSeparator=_
SrcToObject=50.5
SrcToDetector=202.0
DetectorPixelsX=8
DetectorPixelsY=2
DetectorPixelSizeX=0.2
DetectorPixelSizeY=0.2
ObjectOffsetX=0.05
WhiteLevel=60000.0
Projections=6
InitialAngle=0
AngularStep=60.0
DICOMTags=<a b="c"/>
`},
	"Bruker SkyScan": {"part_.log", "part_%08d.tif", `[System]
Scanner=SkyScan1272
Camera Pixel Size (um)=  100.0
[Acquisition]
Filename Prefix=part_
Number Of Files=    6
Number of Rows= 2
Number of Columns= 8
Camera binning=2x2
Object to Source (mm)=50.5
Camera to Source (mm)=202.0
Reference Intensity=60000
Rotation Step (deg)=60.0
Rotation Direction=CW
Scanning Trajectory=ROUND
[Reconstruction]
Postalignment=1.0
[File name convention]
Filename Prefix=part_rec
`},
	"Waygate phoenix": {"part1.pca", "part1%05d.tif", `[Geometry]
FDD=202.0
FOD=50.5
VoxelSizeX=0.05
CalibValue=1.5
cx=3.0
[CalibValue]
NumberImages=18
[CT]
NumberImages=6
RotationSector=360.0
[VSensor]
NumTiles=1
[Helixscan]
Active=0
[Image]
DimX=8
DimY=2
FreeRay=60000
`},
	"RX Solutions": {"unireconstruction.xml", "Proj/img_%05d.tif", `<?xml version='1.0' encoding='ISO-8859-1'?>
<unireconstruction><conebeam>
<volume><voxelSize X="0.5"/></volume>
<volume_acquisition><voxelSize X="0.05"/></volume_acquisition>
<profile turns="1" images="6" acquisition="Normal"/>
<acquisitioninfo><geometry sdd="202.0" sod="50.5"/></acquisitioninfo>
<correction offsetX="1.0"/>
</conebeam></unireconstruction>
`},
}

// rxPositions returns geom.csv for the same scan, with the source raised and the panel moved for each view.
func rxPositions(rise, sideways float64) string {
	text := "name;;source;;;Imager Center;;;Imager Top;;;Imager Right;;;\n;x;y;z;x;y;z;x;y;z;x;y;z\n"
	for view := range 6 {
		text += fmt.Sprintf(`G:\Proj\img_%05d.tif;`, view)
		sin, cos := math.Sincos(float64(view) * math.Pi / 3)
		x := sideways * float64(view%2*2-1)
		for _, p := range [][3]float64{{0, rise * float64(view), 50.5}, {x, 0, -151.5}, {x, 0.2, -151.5}, {x + 0.8, 0, -151.5}} {
			text += fmt.Sprintf("%.7f;%.7f;%.7f;", p[0]*cos+p[2]*sin, p[1], p[2]*cos-p[0]*sin)
		}
		text += "\n"
	}
	return text
}

// scannerFolder writes a maker's folder, whose images hold 1000 and their view's number.
func scannerFolder(t *testing.T, maker string, save func(text string) string) (folder string, image func(view int) string) {
	t.Helper()
	h, folder, first := headers[maker], t.TempDir(), 0
	if maker == "Nikon" || maker == "Waygate phoenix" {
		first = 1
	}
	image = func(view int) string { return filepath.Join(folder, fmt.Sprintf(h.images, first+view)) }
	for view := range 6 + first { // with the repeat of the first view
		saveImage(t, image(view), float32(1000+view))
	}
	saveImage(t, filepath.Join(folder, "part1_Dark_200.tif"), 3)
	check(t, os.WriteFile(filepath.Join(folder, h.file), []byte(save(h.text)), 0o666))
	if maker == "RX Solutions" {
		check(t, os.WriteFile(filepath.Join(folder, "geom.csv"), []byte(save(rxPositions(0, 0))), 0o666))
	}
	return folder, image
}

func asItIs(text string) string { return text }

func TestScannersFoldersInEveryEncoding(t *testing.T) {
	commas := strings.NewReplacer("1.0'", "1.0'", ".tif", ".tif", ".", ",", "\n", "\r\n")
	for form, save := range map[string]func(string) string{
		"plain": asItIs, "commas and CRLF": commas.Replace,
		"UTF-8 with a mark": func(text string) string { return "\ufeff" + text },
		"UTF-16":            func(text string) string { return string(littleEndian(utf16.Encode([]rune("\ufeff" + text)))) },
		"Windows-1252":      strings.NewReplacer("è", "\xe8", "(um)", "(\xb5m)").Replace,
	} {
		for maker, h := range headers {
			folder, _ := scannerFolder(t, maker, save)
			for _, path := range []string{folder, filepath.Join(folder, h.file)} {
				s := mustOpen(t, path, Options{})
				row := firstRow(t, s)
				if !s.Cone || s.SOD != 50.5 || s.SDD != 202 || !near(s.Pitch, 0.2) || !near(s.RowPitch, 0.2) || s.Unit != "mm" || s.Kind != Counts ||
					s.Views != 6 || !near(s.Angles[5], 5*math.Pi/3) || !near(*s.Guess.Center, 4.5) || !s.Guess.Sense || s.Center != nil ||
					row.Data[5*8] != 1005 || row.Dark != nil || maker != "RX Solutions" && row.Flat[0] != 60000 || len(s.Warnings) > 0 {
					t.Errorf("%s, %s: %+v", maker, form, s)
				}
			}
		}
	}
}

func TestScansThatCannotBeReconstructedAreRefusedByName(t *testing.T) {
	for maker := range headers {
		folder, image := scannerFolder(t, maker, asItIs)
		saveImage(t, image(9), 1)
		mustRefuse(t, folder, Options{}, "contradicts", "7 images")
		check(t, os.Remove(image(3)))
		mustRefuse(t, folder, Options{}, "missing", filepath.Base(image(3)))
	}
	for _, c := range [][4]string{
		{"Nikon", "[XTekCT]", "[XTekHelix]", "helical"}, {"Nikon", "DetectorPixelsX=8", "DetectorPixelsX=16", "contradicts"},
		{"Nikon", "=50.5", "=fifty", "SrcToObject"}, {"Nikon", "=202.0", "=20", "nearer"}, {"Nikon", "ObjectOffsetX=0.05", "ObjectTilt=30", "laminography"},
		{"Nikon", "Projections=6", "Projections=1e9", "up to 100000"}, {"Nikon", "AngularStep", "Step", "lacks AngularStep"},
		{"Bruker SkyScan", "ROUND", "SPIRAL", "helical"}, {"Bruker SkyScan", "Rows= 2", "Rows= 4", "contradicts"},
		{"Bruker SkyScan", "Reference Intensity=60000", "Number Of Horizontal Offset Positions=2", "tiled"},
		{"Waygate phoenix", "Active=0", "Active=1", "helical"}, {"Waygate phoenix", "NumTiles=1", "NumTiles=2", "tiled"},
		{"RX Solutions", `turns="1"`, `turns="3"`, "helical"}, {"RX Solutions", `images="6"`, `images="5"`, "lists 6"},
		{"RX Solutions", `sod="50.5"`, `sod="60"`, "one scan"}, {"RX Solutions", rxPositions(0, 0), rxPositions(0.1, 0), "helical"},
		{"RX Solutions", "</unireconstruction>", "", "damaged"}, {"RX Solutions", headers["RX Solutions"].text, "", "unireconstruction.xml"},
		{"Nikon", headers["Nikon"].text, "", "unreadable"}, {"Nikon", "=60000.0", "=255", "open beam as 255"}, {"Waygate phoenix", "=60000", "=6e6", "--flat"},
	} {
		folder, _ := scannerFolder(t, c[0], strings.NewReplacer(c[1], c[2]).Replace)
		mustRefuse(t, folder, Options{}, c[3])
	}
}

func TestProjectionsAreFoundUnderTheirLikelyNames(t *testing.T) {
	for _, c := range [][2]string{
		{"Name=pièce", "Name=before_renaming"}, {"Name=pièce", "Name=pi\x8fce"}, {"InputSeparator=_\n", ""}, {"Name=pièce", "Name=output\nInputName=pièce"},
	} {
		folder, _ := scannerFolder(t, "Nikon", strings.NewReplacer(c[0], c[1]).Replace)
		if got := firstRow(t, mustOpen(t, folder, Options{})).Data[5*8]; got != 1005 {
			t.Errorf("%q: the last view holds %g", c[1], got)
		}
	}
	folder, _ := scannerFolder(t, "RX Solutions", asItIs)
	if s := mustOpen(t, filepath.Join(folder, "Proj"), Options{}); !s.Cone {
		t.Errorf("the folder of the projections, without the header above it: %+v", s)
	}
}

func TestAScanWhoseNameExtendsAnothersLendsItNoView(t *testing.T) {
	folder, _ := scannerFolder(t, "Bruker SkyScan", strings.NewReplacer("Number Of Files", "Filename Index Length=8\nNumber Of Files").Replace)
	for view := range 12 {
		saveImage(t, filepath.Join(folder, fmt.Sprintf("part_%d%08d.tif", view/6, view%6)), 2000)
	}
	data := firstRow(t, mustOpen(t, filepath.Join(folder, "part_.log"), Options{})).Data
	for view := range 6 {
		if data[view*8] != float32(1000+view) {
			t.Errorf("view %d holds %g", view, data[view*8])
		}
	}
}

func TestTwoHeadersOfOneScanMustAgree(t *testing.T) {
	folder, _ := scannerFolder(t, "Nikon", asItIs)
	other := func(old, changed string) {
		check(t, os.WriteFile(filepath.Join(folder, "a.xtekct"), []byte(strings.Replace(headers["Nikon"].text, old, changed, 1)), 0o666))
	}
	other("ObjectOffsetX=0.05", "")
	if s := mustOpen(t, folder, Options{}); s.Guess.Center == nil {
		t.Error("the header that has the axis was passed over")
	}
	other("=50.5", "=40")
	mustRefuse(t, folder, Options{}, "contradict each other", "a.xtekct")
}

func TestOnePartOfAConnectedScanIsReadFromItsLog(t *testing.T) {
	folder := t.TempDir()
	for _, part := range []string{"s~00", "s~01"} {
		text := strings.Replace(headers["Bruker SkyScan"].text, "Prefix=part_", "Prefix="+part+"\nNumber of connected scans=2", 1)
		check(t, os.WriteFile(filepath.Join(folder, part+".log"), []byte(text), 0o666))
		for view := range 6 {
			saveImage(t, filepath.Join(folder, fmt.Sprintf("%s%04d.tif", part, view)), 1000)
		}
	}
	mustRefuse(t, folder, Options{}, "connected", "s~00.log")
	whole := strings.Replace(headers["Bruker SkyScan"].text, "Prefix=part_", "Prefix=s\nNumber of connected scans=2", 1)
	check(t, os.WriteFile(filepath.Join(folder, "s.log"), []byte(whole), 0o666))
	mustRefuse(t, filepath.Join(folder, "s.log"), Options{}, "connected", "s~00.log")
	if s := mustOpen(t, filepath.Join(folder, "s~01.log"), Options{}); s.Views != 6 || !says(s.Warnings, "not stitched") {
		t.Errorf("%+v", s)
	}
}

func TestFlagsOverAScannersHeader(t *testing.T) {
	folder, _ := scannerFolder(t, "Nikon", asItIs)
	for o, word := range map[Options]string{
		{Geometry: "fan"}: "describes a cone", {SOD: 60}: "--sod", {Angles: "0:180"}: "--angles",
		{SOD: 5.05, SDD: 20.2, DetectorPixel: 0.02}: "", {Angles: "0:-360"}: "", {Geometry: "cone", RowPitch: 0.3}: "",
	} {
		s := mustOpen(t, folder, o)
		if !says(s.Warnings, word) || word == "" && len(s.Warnings) > 0 || s.Cone != (o.Geometry != "fan") || s.Guess.Sense != (o.Angles == "") {
			t.Errorf("%+v: %+v", o, s)
		}
	}
}

func TestAMovingPanelIsUndone(t *testing.T) {
	folder, _ := scannerFolder(t, "RX Solutions", strings.NewReplacer(rxPositions(0, 0), rxPositions(0, 0.2)).Replace)
	g, err := parseGeometryFile(filepath.Join(folder, "geom.csv"))
	check(t, err)
	// A panel that stands one pixel to the left sees the sample one bin too high.
	if !near(g.Shifts[0][0], -1) || !near(g.Shifts[1][0], 1) || !near(g.Shifts[1][1], 0) {
		t.Error(g.Shifts)
	}
}

// The expected cone angles of Bruker's scans are those that its own software wrote into the logs.
func TestRealHeaders(t *testing.T) {
	for name, want := range map[string]string{
		"nikon":                          "3142 x 2000 x 2000, 0.2 mm, 76.719/1127.464, 20.1 x 20.1",
		"bruker/Control01.log":           "3979 x 2672 x 4000, 0.0088 mm, 40.030/212.399, 9.47 x 6.34",
		"bruker/104016.log":              "1104 x 972 x 1536, 0.1496 mm, 27.251/313.563, 40.2 x 26.1",
		"bruker/Tooth001.log":            "319 x 1092 x 1632, 0.0222 mm, 67.116/174.073, 11.9 x 7.97",
		"rxsolutions":                    "1120 x 2872 x 1432, 0.15 mm, 306.416/807.249, 15.2 x 29.9",
		"zeiss/txrm_test_chip_tomo.txrm": "7 x 256 x 256, 0.0001558 mm, 0.000/0.000, 0 x 0",
	} {
		d, err := Describe(t.Context(), testenv.Shared(t, "headers/"+name), Options{})
		check(t, err)
		r := d.Scan
		got := fmt.Sprintf("%d x %d x %d, %.4g %s, %.3f/%.3f, %.3g x %.3g", r.Views, r.Rows, r.Bins, r.Pitch, r.Unit, r.SOD, r.SDD, r.FanAngle, r.ConeAngle)
		if got != want || (d.Values == nil) != says(d.Needs, "missing") {
			t.Errorf("%s: %s, needs %q", name, got, d.Needs)
		}
		if name == "rxsolutions" && !(math.Abs(*r.Guess.CenterRow-1435.5-42.2) < 0.1 && math.Abs(*r.Guess.Roll+0.25) < 0.005) {
			t.Errorf("row %v, roll %v", *r.Guess.CenterRow, *r.Guess.Roll)
		}
	}
}

// blob is the transmission that each view of xradia shows once it is shifted.
func blob(row, bin float64) float64 {
	return 1 - 0.5*math.Exp(-(row-15)*(row-15)/30-(bin-18)*(bin-18)/40)
}

// xradia returns the streams of a cone-beam scan of 3 views of 32 x 40, with a patterned flat.
func xradia() map[string][]byte {
	across, down := []float32{0, 2, -3.4}, []float32{0, -1, 1.7}
	streams := map[string][]byte{
		"ImageInfo/NoOfImages": littleEndian(int32(3)), "ImageInfo/ImageHeight": littleEndian(int32(32)), "ImageInfo/ImageWidth": littleEndian(int32(40)),
		"ImageInfo/DataType": littleEndian(int32(5)), "ImageInfo/XrayGeometry": littleEndian(int32(1)), "ImageInfo/pixelsize": littleEndian(float32(2)),
		"ImageInfo/StoRADistance": littleEndian([]float32{-10, -10, -10}), "ImageInfo/DtoRADistance": littleEndian([]float32{30, 30, 30}),
		"ImageInfo/Angles": littleEndian([]float32{-90, 0, 90}), "ReconSettings/CenterShift": littleEndian(float32(1.5)),
		"Alignment/X-Shifts": littleEndian(across), "Alignment/Y-Shifts": littleEndian(down), "ReferenceData/DataType": littleEndian(int32(10)),
	}
	for i := range 32 * 40 {
		flat := 20000 + 5000*float64(i%3)
		streams["ReferenceData/Image"] = append(streams["ReferenceData/Image"], littleEndian(float32(flat))...)
		for view := range 3 {
			name, count := fmt.Sprint("ImageData1/Image", view+1), flat*blob(float64(i/40)+float64(down[view]), float64(i%40)+float64(across[view]))
			streams[name] = append(streams[name], littleEndian(uint16(math.Round(count)))...)
		}
	}
	return streams
}

func TestZeissViewsAreShiftedAfterTheFlat(t *testing.T) {
	s := mustOpen(t, filepath.Dir(saveText(t, "scan.txrm", string(compoundFile(xradia())))), Options{})
	var want []float64
	for i := range 3 * 32 * 40 {
		want = append(want, blob(float64(i/40%32), float64(i%40)))
	}
	if worst := greatestError(transmission(t, s), want); !(worst < 2e-3) {
		t.Errorf("the transmission is off by %g", worst)
	}
	part, err := s.ReadRows(t.Context(), 14, 16)
	check(t, err)
	if got := part[1].Data[2*40+18] / part[1].Flat[18]; !(math.Abs(float64(got)-0.5) < 2e-3) {
		t.Errorf("read in a band, the blob's middle is %g", got)
	}
	if !s.Cone || s.SOD != 10 || s.SDD != 40 || !near(s.Pitch, 0.008) || *s.Guess.Center != 21 || !near(s.Angles[0], -math.Pi/2) {
		t.Errorf("%+v", s)
	}
}

func TestZeissFilesThatCannotBeReconstructed(t *testing.T) {
	for word, changes := range map[string]map[string][]byte{
		"projection 4 of 4":    {"ImageInfo/NoOfImages": littleEndian(int32(4))},
		"contradicts":          {"ImageInfo/ImageWidth": littleEndian(int32(20))},
		"reconstructed volume": {"ImageInfo/AcquisitionMode": littleEndian(int32(10))},
		"helical":              {"ImageInfo/YPosition": littleEndian([]float32{0, 50, 100})},
		"tiled":                {"ImageInfo/MosiacRows": littleEndian(int32(2)), "ImageInfo/MosiacColumns": littleEndian(int32(1))},
		"fewer values":         {"Alignment/Y-Shifts": littleEndian([]float32{0, 1})},
		"damaged":              {"Alignment/X-Shifts": littleEndian([]float32{0, float32(math.NaN()), 0})},
	} {
		streams := xradia()
		for name, data := range changes {
			streams[name] = data
		}
		mustRefuse(t, saveText(t, "scan.txrm", string(compoundFile(streams))), Options{}, word)
	}
	mustRefuse(t, saveText(t, "scan.txrm", string(compoundFile(xradia())[:9000])), Options{}, "cut-off")
}

// checkHeader holds an accepted header to what the rest of the program assumes.
func checkHeader(t *testing.T, h *scanner.Header) {
	if !(h.Pitch > 0 && h.RowPitch > 0 && h.SDD >= h.SOD && finite(h.Pitch+h.RowPitch+h.SDD)) || len(h.Angles) < 1 || len(h.Angles) > MaxViews {
		t.Errorf("accepted %+v", h)
	}
}

func FuzzGeometryFiles(f *testing.F) {
	for _, h := range headers {
		f.Add(h.text, rxPositions(0, 0.2))
	}
	f.Fuzz(func(t *testing.T, content, beside string) {
		if h, err := scanner.Parse("part.pca", content, func(string) string { return beside }); h != nil && err == nil {
			checkHeader(t, h)
		}
	})
}

func FuzzXradia(f *testing.F) {
	f.Add(compoundFile(xradia()))
	f.Fuzz(func(t *testing.T, data []byte) {
		x, err := scanner.OpenXradia(bytes.NewReader(data), int64(len(data)))
		if err != nil {
			return
		}
		if h, err := x.Header(); err == nil {
			checkHeader(t, h)
		}
		a, err := x.Array(scanner.XradiaImages)
		check(t, err)
		if values, err := array.ReadAll[float32](t.Context(), a, 1<<18); err == nil && len(values) != a.Len() {
			t.Errorf("%d values for the shape %v", len(values), a.Shape)
		}
	})
}
