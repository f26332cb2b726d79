package interfile

import (
	"reflect"
	"strings"
	"testing"

	"redrecon/internal/format/array"
)

const study = `!INTERFILE :=
name of data file := heart.img ; beside this file
data starting block := 2
!number format := unsigned integer
!number of bytes per pixel := 2
!MATRIX_SIZE[1] := 64
!matrix size [2] := 32
scaling factor (mm/pixel) [1] := +4,8e+00
!number of projections := 60
!extent of rotation := 180
!direction of rotation := ccw
start angle := 45
!END OF INTERFILE :=
total number of images := 999
`

func TestParse(t *testing.T) {
	want := Header{
		DataFile: "heart.img", Offset: 4096, Shape: []int{60, 32, 64},
		Type: array.Type{Kind: array.Uint, Size: 2, BigEndian: true}, Pitch: 4.8, Start: 45, Step: 3,
	}
	if got, err := Parse(study); err != nil || !reflect.DeepEqual(got, want) || !Is([]byte(study)) {
		t.Errorf("%+v, error %v", got, err)
	}
}

func TestFaultsNameTheKey(t *testing.T) {
	for _, c := range [][3]string{
		{"!matrix size [2] := 32", "", "matrix size [2]"},
		{":= 60", ":= sixty", "number of projections"},
		{":= 60", ":= -60", "number of projections"},
		{"ccw", "left", "direction of rotation"},
		{"unsigned integer", "ASCII", "number format"},
		{"pixel := 2", "pixel := 3", "bytes per pixel"},
		{"start angle := 45", "total number of images := 120", "energy windows"},
		{"start angle := 45", "matrix size [4] := 3", "PET"},
	} {
		if _, err := Parse(strings.Replace(study, c[0], c[1], 1)); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %q: error %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzHeader(f *testing.F) {
	f.Add(study)
	f.Fuzz(func(t *testing.T, header string) {
		if h, err := Parse(header); err == nil && (min(h.Shape[0], h.Shape[1], h.Shape[2]) < 1 || !h.Type.Valid()) {
			t.Errorf("%q gives %+v", header, h)
		}
	})
}
