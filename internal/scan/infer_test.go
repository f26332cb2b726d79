package scan

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func discs(t *testing.T, views int) string {
	return saveArray(t, []int{views, 64}, func(i []int) float64 { return chord(i[1], 20) })
}

func TestTheUnitOfAnglesIsInferredAndReported(t *testing.T) {
	path := discs(t, 180)
	for _, c := range []struct {
		first, step float64
		unit        string
	}{
		{0, 1, degrees}, {0, 2, degrees}, {90, -1, degrees}, {299, 0.125, degrees}, {0, 111.246, degrees},
		{0, math.Pi / 180, radians}, {292, math.Pi / 180, radians}, {0, -math.Pi / 90, radians},
		{0, math.Pi / 30, radians}, {0, math.Pi / math.Phi, radians}, {0, 0.0175, radians},
	} {
		s := mustOpen(t, path, Options{Angles: saveAngles(t, 180, c.first, c.step)})
		want := c.first + 179*c.step
		if c.unit == degrees {
			want *= math.Pi / 180
		}
		if !near(s.Angles[179], want) || !says(s.Notes, "taken as "+c.unit) || len(s.Warnings) > 0 {
			t.Errorf("%+v: last angle %v, notes %q, warnings %q", c, s.Angles[179], s.Notes, s.Warnings)
		}
	}
	mustRefuse(t, path, Options{Angles: saveAngles(t, 180, 0, 0.05)}, "--angle-unit")
}

func TestADeclaredUnitThatMakesNoSenseGetsAWarning(t *testing.T) {
	byFlag := mustOpen(t, discs(t, 180), Options{Angles: saveAngles(t, 180, 0, 1), AngleUnit: "radians"})
	if byFlag.Angles[179] != 179 || !says(byFlag.Warnings, "look like degrees") {
		t.Errorf("last angle %v, warnings %q", byFlag.Angles[179], byFlag.Warnings)
	}
	byFile := mustOpen(t, sample("exchange_by_rows.h5"), Options{})
	if !near(byFile.Angles[1], math.Pi/5) || !says(byFile.Warnings, "declared as radians") {
		t.Errorf("angles %v, warnings %q", byFile.Angles, byFile.Warnings)
	}
	if byRange := mustOpen(t, discs(t, 180), Options{Angles: "0:3.14159"}); !says(byRange.Warnings, "look like radians") {
		t.Errorf("warnings %q", byRange.Warnings)
	}
}

func TestRangesOfAngles(t *testing.T) {
	path := discs(t, 4)
	for o, last := range map[Options]float64{
		{Angles: "0:180"}: 0.75 * math.Pi, {Angles: "0:180", Endpoint: true}: math.Pi,
		{Angles: "90:-270"}: -math.Pi, {Angles: "0:4", AngleUnit: "rad"}: 3,
	} {
		if s := mustOpen(t, path, o); !near(s.Angles[3], last) {
			t.Errorf("%+v: %v", o, s.Angles)
		}
	}
}

func TestTheKindOfDataIsInferred(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for name, c := range map[string]struct {
		value func(bin int) float64
		kind  Kind
		flat  bool
	}{
		"counts":                    {func(b int) float64 { return math.Round(2e4 * math.Exp(-2*chord(b, 20))) }, Counts, false},
		"few counts":                {func(b int) float64 { return math.Round(9*math.Exp(-chord(b, 20)) + random.NormFloat64()) }, Counts, false},
		"averaged counts":           {func(b int) float64 { return 812.3 * math.Exp(-2*chord(b, 40)) }, Counts, false},
		"scaled intensity":          {func(b int) float64 { return 0.7 * math.Exp(-chord(b, 20)) }, Counts, false},
		"transmission":              {func(b int) float64 { return math.Exp(-chord(b, 20)) + 0.02*random.NormFloat64() }, Counts, true},
		"faint transmission":        {func(b int) float64 { return math.Exp(-0.01 * chord(b, 20)) }, Counts, true},
		"offset transmission":       {func(b int) float64 { return math.Exp(-3 * chord(b/2, 20)) }, Counts, true},
		"line integrals":            {func(b int) float64 { return chord(b, 20) + 0.05*random.NormFloat64() }, Attenuation, false},
		"line integrals of 256":     {func(b int) float64 { return 256 * chord(b, 20) }, Attenuation, false},
		"offset line integrals":     {func(b int) float64 { return 3 * chord(b/2, 20) }, Attenuation, false},
		"a wide sample":             {func(b int) float64 { return 1.3 * chord(b, 48) }, Attenuation, false},
		"nothing":                   {func(int) float64 { return 0 }, Attenuation, false},
		"whole numbers, ends at 0":  {func(b int) float64 { return math.Round(50 * chord(b, 20)) }, "", false},
		"a logarithm with no minus": {func(b int) float64 { return -chord(b, 20) }, "", false},
		"one end at 0, one at 1":    {func(b int) float64 { return chord(b/2, 20) }, "", false},
		"not numbers":               {func(int) float64 { return math.NaN() }, "", false},
	} {
		t.Run(name, func(t *testing.T) {
			path := saveArray(t, []int{12, 64}, func(i []int) float64 { return c.value(i[1]) })
			if c.kind == "" {
				mustRefuse(t, path, Options{Angles: "0:180"}, "--kind")
				return
			}
			s := mustOpen(t, path, Options{Angles: "0:180"})
			if flat := firstRow(t, s).Flat; s.Kind != c.kind || (flat != nil) != c.flat || !says(s.Notes, "--kind") {
				t.Errorf("%s, flat %v, notes %q", s.Kind, flat, s.Notes)
			}
		})
	}
	if s := mustOpen(t, discs(t, 12), Options{Angles: "0:180", Flat: "2"}); s.Kind != Counts {
		t.Errorf("with a flat: %s", s.Kind)
	}
}

func TestEveryLayoutGivesTheSameScan(t *testing.T) {
	length := map[string]int{"views": 6, "rows": 3, "bins": 8}
	for layout, inferred := range map[string]bool{
		"views,bins": true, "bins,views": true, "views,rows,bins": true, "rows,views,bins": true,
		"views,bins,rows": false, "bins,views,rows": false, "rows,bins,views": false, "bins,rows,views": false,
	} {
		order, _ := parseLayout(layout)
		var shape []int
		for _, axis := range order {
			shape = append(shape, length[axis])
		}
		path := saveArray(t, shape, func(i []int) (v float64) {
			for k, axis := range order {
				v += float64(i[k] * map[string]int{"views": 8, "rows": 100, "bins": 1}[axis])
			}
			return v
		})
		o := Options{Angles: saveAngles(t, 6, 0, 30), Kind: "attenuation"}
		if order[len(order)-1] == "views" && !inferred {
			mustRefuse(t, path, o, "--layout")
		}
		if !inferred {
			o.Layout = layout
		}
		s := mustOpen(t, path, o)
		rows, err := s.ReadRows(t.Context(), s.Rows-1, s.Rows)
		check(t, err)
		for i, v := range rows[0].Data {
			if v != float32(100*(s.Rows-1)+i) || s.Stack != (len(order) == 3) {
				t.Fatalf("%s: %v", layout, rows[0].Data)
			}
		}
	}
}

func TestATransposedSinogramIsKnownByItsEmptyEdges(t *testing.T) {
	path := saveArray(t, []int{64, 90}, func(i []int) float64 { return chord(i[0], 20) })
	if s := mustOpen(t, path, Options{Angles: "0:180"}); s.Views != 90 || !says(s.Notes, "bins,views") {
		t.Errorf("%d views, notes %q", s.Views, s.Notes)
	}
	if s := mustOpen(t, discs(t, 64), Options{Angles: "0:180"}); !slices.Equal(firstRow(t, s).Data[:64], firstRow(t, s).Data[64:128]) {
		t.Error("a square sinogram was transposed")
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	path, half := discs(t, 180), "0:180"
	for o, word := range map[Options]string{
		{}:                                 "--angles",
		{Angles: saveAngles(t, 170, 0, 1)}: "170 angles",
		{Angles: saveAngles(t, 180, 5, 0)}: "every view",
		{Angles: "0:nan"}:                  "NaN",
		{Angles: "0-180"}:                  "A:B",
		{Angles: path}:                     "one row",
		{Angles: saveText(t, "a.txt", "0\nx1\n2")}:           "line 2",
		{Angles: saveAngles(t, 180, 0, 1), Endpoint: true}:   "--endpoint",
		{Angles: half, AngleUnit: "ell"}:                     "--angle-unit",
		{Angles: half, Kind: "photons"}:                      "--kind",
		{Angles: half, Kind: "attenuation", Flat: "9"}:       "no effect",
		{Angles: half, Flat: "0"}:                            "--flat",
		{Angles: half, Flat: "5", Dark: "6"}:                 "above the dark",
		{Angles: half, Flat: "lost.tif"}:                     "lost.tif",
		{Angles: half, Dark: saveAngles(t, 63, 0, 1)}:        "64 bins",
		{Angles: half, Dataset: "sino"}:                      "sino",
		{Angles: half, Layout: "views,views"}:                "--layout",
		{Angles: half, Layout: standardLayout}:               "3 axes",
		{Angles: half, Geometry: "fan", SOD: 5}:              "--sdd",
		{Angles: half, SOD: 5, SDD: 4}:                       "nearer",
		{Angles: half, Geometry: "parallel", SOD: 5, SDD: 9}: "no effect",
		{Angles: half, DetectorPixel: -1}:                    "--detector-pixel",
	} {
		mustRefuse(t, path, o, word)
	}
	zero := func([]int) float64 { return 0 }
	mustRefuse(t, saveArray(t, []int{2, MaxBins + 1}, zero), Options{Angles: half}, "limits")
	mustRefuse(t, saveArray(t, []int{MaxViews + 1, 2}, zero), Options{Angles: half}, "limits")
	mustRefuse(t, saveArray(t, []int{9}, zero), Options{Angles: half}, "views x bins")
}
