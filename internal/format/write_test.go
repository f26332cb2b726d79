package format

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format/array"
	"redrecon/internal/format/tiff"
	"redrecon/internal/testenv"
)

// ramp returns the i-th 3 x 4 slice of (0, 1, 2, ...) / 8 - 1.
func ramp(i int) (grid.Image, error) {
	img := grid.New(4, 3)
	for k := range img.Pix {
		img.Pix[k] = float32(12*i+k)/8 - 1
	}
	return img, nil
}

const readInPython = `
import os, sys, h5py, numpy as np, tifffile
from PIL import Image
os.chdir(sys.argv[1])
for name, shape in ("image", (3, 4)), ("one", (1, 3, 4)), ("stack", (5, 3, 4)):
    want = (np.arange(np.prod(shape)) / 8 - 1).reshape(shape).astype("f4")
    data = h5py.File(name + ".h5")["data"]
    for got in np.load(name + ".npy"), tifffile.imread(name + ".tif"), data[()]:
        np.testing.assert_array_equal(got, want, strict=True)
    assert (data.attrs["pixel_size"], data.attrs["length_unit"]) == (0.65, b"um")
    np.testing.assert_array_equal(Image.open(name + ".tif"), want.reshape(-1, 3, 4)[0])
big = tifffile.TiffFile("big.tif")
assert big.is_bigtiff and np.array_equal([page.asarray() for page in big.pages], want)
stack, one = tifffile.TiffFile("stack.tif"), tifffile.TiffFile("one.tif").pages[0]
assert (stack.imagej_metadata["unit"], stack.imagej_metadata["spacing"]) == ("micron", 2)
np.testing.assert_allclose(stack.pages[0].resolution, 1 / 0.65, 1e-7)
np.testing.assert_allclose(one.resolution, 1e4 / 0.65, 1e-7)
assert one.resolutionunit == tifffile.RESUNIT.CENTIMETER
assert list(Image.open("image.png").tobytes()[7:]) == [0, 0, 32, 64, 96]
`

func TestOutputOpensInPythonWithTheSameValues(t *testing.T) {
	python, folder, meta := testenv.Python(t), t.TempDir(), Meta{Pixel: 0.65, Spacing: 2, Unit: "um"}
	first, _ := ramp(0)
	big := tiff.Layout{Shape: []int{5, 3, 4}, Big: true}.Header()
	for i := range 5 {
		slice, _ := ramp(i)
		big = array.AppendFloats(big, slice.Pix)
	}
	err := errors.Join(os.WriteFile(filepath.Join(folder, "big.tif"), big, 0o666), WriteImage(filepath.Join(folder, "image.png"), first, meta))
	for _, extension := range []string{".npy", ".tif", ".h5"} {
		err = errors.Join(err,
			WriteImage(filepath.Join(folder, "image"+extension), first, meta),
			WriteStack(filepath.Join(folder, "one"+extension), 1, 4, 3, meta, ramp),
			WriteStack(filepath.Join(folder, "stack"+extension), 5, 4, 3, meta, ramp))
	}
	if err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(python, "-c", readInPython, folder).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestOutputReadsBack(t *testing.T) {
	want, _ := ramp(0)
	for _, name := range []string{"x.npy", "x.TIF", "x.h5"} {
		path := filepath.Join(t.TempDir(), name)
		if err := WriteStack(path, 1, 4, 3, Meta{}, ramp); err != nil {
			t.Fatal(err)
		}
		if a, err := open(t, path, ""); err != nil || len(a.Shape) != 3 {
			t.Errorf("%s is no stack; error %v", name, err)
		}
		if got, white, err := ReadImage(path, ""); err != nil || white != 1 || got.W != 4 || !slices.Equal(got.Pix, want.Pix) {
			t.Errorf("%s: %v, error %v", name, got, err)
		}
	}
}

func TestAStackPastFourGigabytesIsBigTIFF(t *testing.T) {
	for pages, want := range map[int]byte{255: '*', 256: '+'} {
		if got := (tiff.Layout{Shape: []int{pages, 2048, 2048}}).Header()[2]; got != want {
			t.Errorf("%d pages: version %d, want %d", pages, got, want)
		}
	}
}

func TestAFailedWriteLeavesNothing(t *testing.T) {
	folder, lost := t.TempDir(), errors.New("lost")
	err := WriteStack(filepath.Join(folder, "x.tif"), 5, 4, 3, Meta{}, func(i int) (grid.Image, error) {
		if i == 3 {
			return grid.Image{}, lost
		}
		return ramp(i)
	})
	wantFault(t, WriteStack(filepath.Join(folder, "x.png"), 5, 4, 3, Meta{}, ramp), "x.png", ".tif")
	if left, _ := os.ReadDir(folder); !errors.Is(err, lost) || len(left) > 0 {
		t.Errorf("error %v; left %v", err, left)
	}
}
