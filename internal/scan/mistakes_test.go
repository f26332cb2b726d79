package scan

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"redrecon/internal/format/array"
)

// saveIntegers writes a sinogram as a .npy file of 16-bit integers, of the type "u2" or "i2".
func saveIntegers(t *testing.T, dtype string, views, bins int, value func(view, bin int) float64) string {
	t.Helper()
	header := fmt.Sprintf("%-117s\n", fmt.Sprintf("{'descr': '<%s', 'fortran_order': False, 'shape': (%d, %d), }", dtype, views, bins))
	data := []byte("\x93NUMPY\x01\x00\x76\x00" + header)
	for i := range views * bins {
		v := int(math.Round(value(i/bins, i%bins)))
		data = append(data, byte(v), byte(v>>8))
	}
	return saveText(t, "scan.npy", string(data))
}

func TestAnglesInOtherUnitsAreObeyedOrDoubted(t *testing.T) {
	path := discs(t, 180)
	list := func(heading string, step float64) string {
		for i := range 180 {
			heading += fmt.Sprintf("\n%.6f", float64(i)*step)
		}
		return saveText(t, "a.txt", heading)
	}
	for heading, step := range map[string]float64{
		"angle [mrad]": 1000 * math.Pi / 180, "theta_mdeg": 1000, "# Winkel (gon)": 10.0 / 9, "Angle / m°": 1000, "tilt (arcmin)": 60,
	} {
		if s := mustOpen(t, path, Options{Angles: list(heading, step)}); !near(s.Angles[90], math.Pi/2) || len(s.Warnings) > 0 {
			t.Errorf("%s: %v, %q", heading, s.Angles[90], s.Warnings)
		}
	}
	for file, word := range map[string]string{
		list("", 1000): "turns", list("", 1000*math.Pi/180): "turns", list("degrees", 4096): "turns",
		list("index", 1): `"index"`, list("# Frame", 1): `"Frame"`, list("time [s]", 1): "time",
	} {
		if s := mustOpen(t, path, Options{Angles: file}); !says(s.Warnings, word) {
			t.Errorf("no %s in %q", word, s.Warnings)
		}
	}
}

func TestAnglesInFileNames(t *testing.T) {
	golden := func(i int) float64 { return math.Round(math.Mod(float64(i)*111.246, 180)*100) / 100 }
	tilt := func(i int) float64 { return 12.5*float64(i) - 50 }
	for name, c := range map[string]struct {
		angle func(i int) float64
		file  func(i int) string
		flag  string // "list" stands for the angles in the order of acquisition
	}{
		"angle, counter":   {golden, func(i int) string { return fmt.Sprintf("s_%g_%03d.tif", golden(i), i) }, "list"},
		"angle only":       {golden, func(i int) string { return fmt.Sprintf("s_%g.tif", golden(i)) }, "list"},
		"signed":           {tilt, func(i int) string { return fmt.Sprintf("s_%g.tif", tilt(i)) }, "-50:100"},
		"signed, joined":   {tilt, func(i int) string { return fmt.Sprintf("s%+.1f.tif", tilt(i)) }, "-50:100"},
		"labelled":         {golden, func(i int) string { return fmt.Sprintf("s_%d_%gdeg.tif", i, golden(i)) }, ""},
		"hyphen":           {tilt, func(i int) string { return fmt.Sprintf("img-%d.tif", i) }, "-50:100"},
		"dotted counter":   {tilt, func(i int) string { return fmt.Sprintf("run1.%d.tif", i) }, "-50:100"},
		"falling, counted": {func(i int) float64 { return -tilt(i) }, func(i int) string { return fmt.Sprintf("%g_%d.tif", -tilt(i), i) }, "50:-100"},
	} {
		folder, list := t.TempDir(), ""
		for i := range 12 {
			saveImage(t, filepath.Join(folder, c.file(i)), float32(c.angle(i)))
			list += fmt.Sprintln(c.angle(i))
		}
		if c.flag == "list" {
			c.flag = saveText(t, "a.txt", list)
		}
		s := mustOpen(t, folder, Options{Angles: c.flag, Kind: "attenuation"})
		for view, angle := range s.Angles {
			if held := firstRow(t, s).Data[8*view]; s.Views != 12 || !near(angle, float64(held)*math.Pi/180) || len(s.Warnings) > 0 {
				t.Fatalf("%s: view %d of %d was taken at %g degrees, but gets %g; %q", name, view, s.Views, held, angle*180/math.Pi, s.Warnings)
			}
		}
	}
}

func TestTwoScansInOneFamilyOfNamesAreDoubted(t *testing.T) {
	folder := t.TempDir()
	for i := range 12 {
		saveImage(t, filepath.Join(folder, fmt.Sprintf("scan%d_%d.tif", i/6, i%6)), 1)
	}
	if s := mustOpen(t, folder, Options{Angles: "0:180", Kind: "counts"}); !says(s.Warnings, "several scans") {
		t.Error(s.Warnings)
	}
}

func TestFlatsAreTimedByTheirNames(t *testing.T) {
	numbered := func(format string, numbers ...int) (paths []string) {
		for _, n := range numbers {
			paths = append(paths, fmt.Sprintf(format, n))
		}
		return paths
	}
	views := numbered("p_%d.tif", 2, 3, 4, 7, 8, 9)
	for want, flats := range map[string][]string{
		"[+Inf -Inf]":        {"flat_after/0.tif", "flat_before/0.tif"},
		"[-0.5 2.5 2.5 5.5]": numbered("flat_%d.tif", 1, 5, 6, 10),
		"[]":                 numbered("flat_%d.tif", 0, 1, 2, 3),
	} {
		if got := fmt.Sprint(flatTimes(flats, views)); got != want {
			t.Errorf("%v: %s, want %s", flats, got, want)
		}
	}
}

func TestAPatternUnderAFolderWithBracketsOrCommas(t *testing.T) {
	for _, name := range []string{"run [2]", "a,b", "[x],y*"} {
		folder := filepath.Join(t.TempDir(), name)
		for i, file := range []string{"p1.tif", "p2.tif", "p3.tif", "x1.tif", "x2.tif", "y[1].tif"} {
			saveImage(t, filepath.Join(folder, file), float32(i))
		}
		s := mustOpen(t, folder, Options{Angles: "0:180", Flat: filepath.Join(folder, "x*.tif") + "," + filepath.Join(folder, "y[1]*")})
		mustRefuse(t, filepath.Join(folder, "p*.tif"), Options{}, "--dataset 'p*.tif'")
		if s.Views != 3 || s.flat.count() != 3 {
			t.Errorf("%s: %d views, %d flats", name, s.Views, s.flat.count())
		}
	}
}

func TestOptionValuesInAnyCase(t *testing.T) {
	s := mustOpen(t, discs(t, 12), Options{Angles: "0:180", AngleUnit: "DEGREES", Kind: "Attenuation", Layout: "Views,Bins", Geometry: "Fan-Curved", SOD: 99, SDD: 200})
	if s.Kind != Attenuation || !s.Curved || s.Source.Kind != FromUser {
		t.Errorf("%+v", s)
	}
}

func TestSignedAndWrappedCounts(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	open := func(dtype string, o Options, value func(bin int) float64) *Scan {
		o.Angles = "0:180"
		return mustOpen(t, saveIntegers(t, dtype, 32, 64, func(_, bin int) float64 { return value(bin) + 100*random.NormFloat64() }), o)
	}
	counts := func(beam, depth float64) func(int) float64 {
		return func(bin int) float64 { return beam * math.Exp(-depth*chord(bin, 24)*chord(bin, 24)) }
	}
	for _, beam := range []float64{33500, 64000} {
		if s := open("i2", Options{}, counts(beam, 1)); math.Abs(float64(firstRow(t, s).Data[0])-beam) > 500 || s.Saturation != 65535 {
			t.Errorf("a beam of %g reads %g, and saturates at %g", beam, firstRow(t, s).Data[0], s.Saturation)
		}
	}
	if s := open("i2", Options{Kind: "counts"}, counts(30000, 9)); says(s.Notes, "unsigned") {
		t.Error("noise about zero was taken for unsigned counts")
	}
	for _, beam := range []float64{65500, 70000} {
		if s := open("u2", Options{Kind: "counts"}, counts(beam, 0.5)); !says(s.Warnings, "wrap") {
			t.Errorf("a beam of %g: %q", beam, s.Warnings)
		}
	}
	metal := func(bin int) float64 { return 600 + 64000*math.Exp(-30*chord(bin, 9)) }
	if s := open("u2", Options{}, metal); len(s.Warnings) > 0 {
		t.Errorf("opaque metal: %q", s.Warnings)
	}
}

func TestInvalidViewsAndEndsHaveNoSayInTheKind(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	integral := func(view, bin int, radius float64) float64 {
		x := (float64(bin) - 63.5 - 5*math.Sin(float64(view)/9)) / radius
		return math.Sqrt(max(0, 1-x*x)) + 0.01*random.NormFloat64()
	}
	passed := func(view, bin int) float64 { return math.Exp(-integral(view, bin, 35)) }
	outer := func(bin, width int) bool { return bin < width || bin >= 128-width }
	where := func(fault bool, value, otherwise float64) float64 {
		if fault {
			return value
		}
		return otherwise
	}
	for name, c := range map[string]struct {
		value func(view, bin int) float64
		kind  Kind
	}{
		"zero ends":          {func(v, b int) float64 { return where(outer(b, 6), 0, passed(v, b)) }, Counts},
		"shifted, zero ends": {func(v, b int) float64 { return where(b < 3+v%9 || b > 116+v%9, 0, 900*passed(v, b)) }, Counts},
		"slits":              {func(v, b int) float64 { return where(outer(b, 12), 0.03, 1) * passed(v, b) }, Counts},
		"slits, integers":    {func(v, b int) float64 { return math.Round(where(outer(b, 12), 300, 2e4) * passed(v, b)) }, Counts},
		"filled integrals":   {func(v, b int) float64 { return where(outer(b, 8), 1, integral(v, b, 35)) }, Attenuation},
		"mostly blank":       {func(v, b int) float64 { return where(v < 45, 0, passed(v, b)) }, Counts},
		"mostly dark":        {func(v, b int) float64 { return where(v > 20, 0.01*random.NormFloat64(), passed(v, b)) }, Counts},
		"views without beam": {func(v, b int) float64 { return where(v%8 < 4, 9+0.01*random.NormFloat64(), integral(v, b, 35)) }, Attenuation},
		"a pipe":             {func(v, b int) float64 { return 50*integral(v, b, 50) - 45*integral(v, b, 45) }, Attenuation},
		"wide, times 0.001":  {func(v, b int) float64 { return 0.001 * integral(v, b, 80) }, Attenuation},
		"wide, times 1000":   {func(v, b int) float64 { return 1000 * integral(v, b, 80) }, ""},
		"wide, 16-bit":       {func(v, b int) float64 { return math.Round(4e4 * integral(v, b, 75)) }, ""},
		"a beam that fades":  {func(v, b int) float64 { return 5000 * math.Exp(-math.Pow(float64(b-64)/70, 2)) * passed(v, b) }, Counts},
	} {
		t.Run(name, func(t *testing.T) {
			path := saveArray(t, []int{64, 128}, func(i []int) float64 { return c.value(i[0], i[1]) })
			o := Options{Angles: "0:180", Layout: "views,bins"}
			if c.kind == "" {
				mustRefuse(t, path, o, "--kind")
			} else if s := mustOpen(t, path, o); s.Kind != c.kind || len(s.Warnings) > 0 {
				t.Errorf("%s, %q, %q", s.Kind, s.Notes, s.Warnings)
			}
		})
	}
}

func TestSoundScansDrawNoWarning(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for trial := range 150 {
		bins, beam, dark := 16+random.IntN(200), math.Pow(10, 1+3.6*random.Float64()), 200*random.Float64()
		radius, depth, drift := (0.1+0.35*random.Float64())*float64(bins), math.Pow(10, 2*random.Float64()-1.3), 0.2*random.Float64()
		frames := func(n int, signal func(frame, bin int) float64) string {
			return saveIntegers(t, "u2", n, bins, func(frame, bin int) float64 {
				mean := signal(frame, bin) * (1 + 0.1*math.Sin(float64(bin)/3+drift*float64(frame)))
				return max(0, dark+mean+math.Sqrt(mean+9)*random.NormFloat64())
			})
		}
		o := Options{
			Angles: "0:180", Layout: "views,bins", Dark: frames(1+random.IntN(6), func(_, _ int) float64 { return 0 }),
			Flat: frames(1+random.IntN(12), func(frame, _ int) float64 { return beam * (1 - drift*float64(frame)/12) }),
		}
		s := mustOpen(t, frames(20, func(view, bin int) float64 {
			x := (float64(bin) - float64(bins)/2 - 2*math.Sin(float64(view))) / radius
			return beam * math.Exp(-depth*math.Sqrt(max(0, 1-x*x)))
		}), o)
		if len(s.Warnings) > 0 {
			t.Errorf("trial %d, %d bins, a beam of %.0f: %q", trial, bins, beam, s.Warnings)
		}
	}
}

func TestAReconstructedInterfileStudyIsRefused(t *testing.T) {
	for _, mark := range []string{"!process status := Reconstructed", "number of slices := 1", "!PET data type := Image", "matrix axis label [3] := z"} {
		header := saveText(t, "study.hdr", strings.Join([]string{
			"!INTERFILE :=", "name of data file := study.img", mark, "number of projections := 1",
			"number of bytes per pixel := 4", "number format := float", "matrix size [1] := 2", "matrix size [2] := 1",
		}, "\n"))
		check(t, os.WriteFile(strings.Replace(header, ".hdr", ".img", 1), array.AppendFloats(nil, []float32{1, 2}), 0o666))
		mustRefuse(t, header, Options{}, "reconstructed")
	}
}
