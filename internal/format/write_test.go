package format

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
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

// windowed clips the ramp at both ends.
func windowed(t array.Type) Meta {
	return Meta{Pixel: 0.65, Spacing: 2, Unit: "um", Encoding: Encoding{Type: t, Low: -0.5, High: 5}}
}

// largeForm returns five slices of the ramp in the form of a TIFF past 4 GiB.
func largeForm() []byte {
	file := tiff.Layout{Shape: []int{5, 3, 4}, Pixel: 0.65, Spacing: 2, Unit: "um", Large: true}.Header()
	for i := range 5 {
		slice, _ := ramp(i)
		file = array.AppendFloats(file, slice.Pix)
	}
	return file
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
large = tifffile.TiffFile("large.tif")
assert not large.is_bigtiff and len(large.pages) == 1 and np.array_equal(large.asarray(), want)
for dtype in "uint16", "uint8":
    steps = np.floor(np.clip((want.astype("f8") + 0.5) / 5.5, 0, 1) * np.iinfo(dtype).max + 0.5).astype(dtype)
    data = h5py.File(dtype + ".h5")["data"]
    for got in np.load(dtype + ".npy"), tifffile.imread(dtype + ".tif"), data[()]:
        np.testing.assert_array_equal(got, steps, strict=True)
    assert list(data.attrs["window"]) == [-0.5, 5]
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
	err := errors.Join(os.WriteFile(filepath.Join(folder, "large.tif"), largeForm(), 0o666), WriteImage(filepath.Join(folder, "image.png"), first, meta))
	for _, extension := range []string{".npy", ".tif", ".h5"} {
		err = errors.Join(err,
			WriteImage(filepath.Join(folder, "image"+extension), first, meta),
			WriteStack(filepath.Join(folder, "one"+extension), 1, 4, 3, meta, ramp),
			WriteStack(filepath.Join(folder, "uint16"+extension), 5, 4, 3, windowed(array.Uint16), ramp),
			WriteStack(filepath.Join(folder, "uint8"+extension), 5, 4, 3, windowed(array.Uint8), ramp),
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
	for _, name := range []string{"x.npy", "x.TIF", "x.h5", "x.ome.zarr"} {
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

// The file is sparse: only its header and its last value are written.
func TestAStackPastFourGigabytesHasOneDirectoryAndReadsBack(t *testing.T) {
	const pageBytes = 4 * 2048 * 2048
	for pages, large := range map[int]bool{255: false, 256: true, 300: true} {
		header := tiff.Layout{Shape: []int{pages, 2048, 2048}}.Header()
		if header[2] != '*' || len(header) < 400 != large {
			t.Errorf("%d pages: version %d, with %d bytes of directories", pages, header[2], len(header))
		}
		file, err := os.OpenFile(save(t, "x.tif", header), os.O_WRONLY, 0)
		if err != nil {
			t.Fatal(err)
		}
		_, err = file.WriteAt(array.AppendFloats(nil, []float32{7}), int64(len(header)+pages*pageBytes-4))
		if err := errors.Join(err, file.Close()); err != nil {
			t.Fatal(err)
		}
		last := []float32{0}
		a, err := open(t, file.Name(), "")
		if err == nil {
			err = array.Read(t.Context(), last, a, []int{pages - 1, 2047, 2047}, []int{1, 1, 1})
		}
		if err != nil || last[0] != 7 {
			t.Errorf("%d pages end in %v; error %v", pages, last, err)
		}
	}
}

const readInImageJ = `
class Read {
	public static void main(String[] paths) {
		for (String path : paths) {
			ij.ImagePlus image = new ij.io.Opener().openImage(path);
			ij.measure.Calibration c = image.getCalibration();
			System.out.printf(java.util.Locale.ROOT, "%d %d %d %d %.4f %.4f %.0f %s %.1f%n",
				image.getWidth(), image.getHeight(), image.getNSlices(), image.getBitDepth(),
				c.pixelWidth, c.pixelHeight, c.pixelDepth, c.getUnits(), c.getCValue(image.getStack().getVoxel(3, 2, 3)));
		}
	}
}`

func TestImageJOpensStacksWithTheirVoxelSizeAndValues(t *testing.T) {
	const jar = "/usr/share/java/ij.jar"
	if _, err := os.Stat(jar); err != nil {
		t.Skip("needs Debian's packages imagej and default-jdk-headless")
	}
	paths := []string{save(t, "large.tif", largeForm())}
	for _, stored := range []array.Type{array.Float32, array.Uint16, array.Uint8} {
		paths = append(paths, filepath.Join(t.TempDir(), "x.tif"))
		if err := WriteStack(paths[len(paths)-1], 5, 4, 3, windowed(stored), ramp); err != nil {
			t.Fatal(err)
		}
	}
	java := []string{"-Djava.awt.headless=true", "-cp", jar, save(t, "Read.java", []byte(readInImageJ))}
	out, err := exec.CommandContext(t.Context(), "java", append(java, paths...)...).CombinedOutput()
	want := ""
	for _, bits := range []string{"32", "32", "16", "8"} {
		want += "4 3 5 " + bits + " 0.6500 0.6500 2 microns 4.9\n" // 47/8 - 1
	}
	if err != nil || !strings.HasSuffix(string(out), want) {
		t.Errorf("error %v; ImageJ says\n%swant\n%s", err, out, want)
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
	if WriteStack(filepath.Join(folder, "x.npy"), 5, 4, 3, Meta{Encoding: Encoding{Type: array.Uint8, Low: 1, High: 1}}, ramp) == nil {
		t.Error("an empty window was taken")
	}
	if WriteStack(filepath.Join(folder, "x.zarr"), 5, 3, 4, Meta{}, ramp) == nil {
		t.Error("slices of another shape were taken")
	}
	wantFault(t, WriteStack(filepath.Join(folder, "x.png"), 5, 4, 3, Meta{}, ramp), "x.png", ".tif")
	if left, _ := os.ReadDir(folder); !errors.Is(err, lost) || len(left) > 0 {
		t.Errorf("error %v; left %v", err, left)
	}
}
