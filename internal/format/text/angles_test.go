package text

import (
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func parse(data string) (Angles, error) {
	decoded, err := Decode([]byte(data))
	if err != nil {
		return Angles{}, err
	}
	return ParseAngles(decoded)
}

func inUTF16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return encoded
}

// forms holds the angles -1.5, 0, 1.5 and 3, with the unit that each form states.
var forms = map[string]string{
	"-1.5\n0\n1.5\n3": "",
	"\ufeff-1.5\r\n0\r\n\r\n1.5\r\n3\r\n\r\n\x1a":                                 "",
	"-1.5\r0\r1.5\r3\r":                                                           "",
	"-1.5,0,1.5,3,\n":                                                             "",
	"-1.5, 0, 1.5, 3":                                                             "",
	"-1,5 0 1,5 3":                                                                "",
	"-1,5;0;1,5;3":                                                                "",
	"-1,5\n0\n1,5\n3\n":                                                           "",
	"-1,50\n0,00\n1,50\n3,00\n":                                                   "",
	"\"-1,5\"\n\"0\"\n\"1,5\"\n\"3\"\n":                                           "",
	"−1.5\u00a0\n+0\n.15e1\n0.3D+01\n":                                            "",
	"[-1.5  0.   1.5\n  3. ]":                                                     "",
	"[\n -1.5,\n 0,\n 1.5,\n 3\n]":                                                "",
	",0\n0,-1.5\n1,0.0\n2,1.5\n3,3.0\n":                                           "",
	"1 -1.5\n2 0\n3 1.5\n4 3\n":                                                   "",
	"p_1.tif,-1.5\np_2.tif,0\np_3.tif,1.5\np_4.tif,3\n":                           "",
	"f,angle,t\n-,rad,s\n\"a\nb\",-1.5,7\n5,0,\nc,1.5,n/a\nd,3,2\n":               "radians",
	"theta,-1.5,0,1.5,3":                                                          "",
	"# theta [rad]\n-1.5\n0 # upright\n1.5\n3\nEND\n":                             "radians",
	"-1.5\xb0\n0\xb0\n1.5\xb0\n3\xb0\n":                                           "degrees",
	"-1.5 deg\n0 deg\n1.5 deg\n3 deg\n":                                           "degrees",
	"Scan 12, March\n\nAngle (deg)\n-1.5\n0\n1.5\n3\n":                            "degrees",
	"sep=;\nNr;Winkel (°);Zeit\n1;-1,5;7\n2;0;9\n3;1,5;14\n4;3;15\n;;\n":          "degrees",
	"time s\tangle rad\tmA\n7\t-1,5\t3\n9\t0\t2\n14\t1,5\t3\n15\t3\t1\n":          "radians",
	"n,angle,note\n1,\"-1,5\",\n2,0,a b\n3,\"1,5\",\n4,3,\n":                      "",
	inUTF16("deg\r\n-1,5\r\n0\r\n1,5\r\n3", unicode.LittleEndian, unicode.UseBOM): "degrees",
	inUTF16("-1.5\n0\n1.5\n3", unicode.BigEndian, unicode.IgnoreBOM):              "",
}

func TestAnglesHoweverTheyWereSaved(t *testing.T) {
	for form, unit := range forms {
		if got, err := parse(form); err != nil || !slices.Equal(got.Values, []float64{-1.5, 0, 1.5, 3}) || got.Unit != unit {
			t.Errorf("%q gives %+v, error %v", form, got, err)
		}
	}
}

func TestCommasBetweenWholeNumbers(t *testing.T) {
	for form, want := range map[string][]float64{
		"0,0\n1,0\n2,0\n":              {0, 1, 2},
		"0,0\n0,5\n1,0\n":              {0, 0.5, 1},
		"0,0\n1,60\n2,120\n":           {0, 60, 120},
		"view,angle\n0,0\n1,2\n2,4\n":  {0, 2, 4},
		"Angle, deg\n0,0\n1,5\n3,0\n":  {0, 1.5, 3},
		"0,60,120":                     {0, 60, 120},
		"0,0,5\n1,60,5\n2,120,5\n":     {0, 60, 120},
		"0,000\n1,006\n2,011\n3,017\n": {0, 1.006, 2.011, 3.017},
	} {
		if got, err := parse(form); err != nil || !slices.Equal(got.Values, want) {
			t.Errorf("%q gives %v, error %v", form, got.Values, err)
		}
	}
}

func TestDoubtfulFilesAreRefused(t *testing.T) {
	for form, word := range map[string]string{
		"angle\n":                  "no numbers",
		"0\n1\n2.O\n3\n":           "line 3",
		"0\n1\n2\nNaN\n":           "line 4",
		"nan\n1\n2\n":              "line 1",
		"0\n1e999\n2\n":            "line 2",
		"(7.5)\n0\n7.5\n":          "line 1",
		"0,1,#N/A,3":               "line 1",
		"0,0\n1,2\n2,4\n":          "decimal",
		"5.5 7\n6.5 3\n7.5 9\n":    "2 columns",
		"a,angle\n0,1.5\n1,\n2,3":  "line 3",
		"\x00\x00\x00\x01\x00\x00": "not text",
	} {
		if got, err := parse(form); err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("%q gives %v and the error %v, want %q", form, got.Values, err, word)
		}
	}
}

func FuzzAngles(f *testing.F) {
	for form := range forms {
		f.Add(form)
	}
	f.Fuzz(func(t *testing.T, data string) {
		got, err := parse(data)
		if err == nil && (len(got.Values) == 0 || slices.ContainsFunc(got.Values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })) {
			t.Errorf("%q gives %v", data, got.Values)
		}
	})
}
