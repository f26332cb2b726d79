package format

import (
	"bytes"
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"redrecon/grid"
	"redrecon/internal/format/array"
	"redrecon/internal/testenv"
)

// inPython runs a script in a folder.
func inPython(t *testing.T, folder, script string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Python(t), "-c", script)
	cmd.Dir = folder
	if out, err := cmd.CombinedOutput(); bytes.Contains(out, []byte("ModuleNotFoundError")) && os.Getenv("CI") == "" {
		t.Skipf("needs the packages of requirements-dev.txt:\n%s", out)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

// pattern returns slices of (31 z + 7 y + 3 x) mod 101.
func pattern(w, h int) func(z int) (grid.Image, error) {
	return func(z int) (grid.Image, error) {
		img := grid.New(w, h)
		for i := range img.Pix {
			img.Pix[i] = float32((31*z + 7*(i/w) + 3*(i%w)) % 101)
		}
		return img, nil
	}
}

const readOMEZarr = `
import numpy as np, zarr
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

def coarser(a, shape):
    for axis, n in enumerate(shape):
        if n != a.shape[axis]:
            first = np.arange(0, a.shape[axis], 2)
            a = (a.take(first, axis) + a.take(np.minimum(first + 1, a.shape[axis] - 1), axis)) / 2
    return a

for name, voxel, dtype, shapes in [
    ("tall", [0.65] * 3, "f4", [(141, 75, 131), (71, 38, 66), (36, 19, 33)]),
    ("sparse", [2.6, 0.65, 0.65], "u2", [(70, 140, 140), (70, 70, 70), (70, 35, 35), (35, 18, 18)]),
    ("wide", [1, 1], "u1", [(3, 1031), (2, 516), (1, 258), (1, 129), (1, 65), (1, 33)]),
]:
    (image,) = Reader(parse_url(name + ".ome.zarr"))()
    assert [level.shape for level in image.data] == shapes, (name, image.data)
    assert all(axis.get("unit") == (None if name == "wide" else "micrometer") for axis in image.metadata["axes"])
    want = np.tensordot([31, 7, 3][-len(voxel):], np.indices(shapes[0]), 1) % 101
    low, step = (0, 1) if dtype == "f4" else (-1, 102 / np.iinfo(dtype).max)
    size = np.array(voxel, float)
    for level, (scale, shift) in zip(image.data, image.metadata["coordinateTransformations"], strict=True):
        factor = np.where(np.not_equal(level.shape, want.shape) | (np.array(want.shape) == 1), 2, 1)
        size, want = size * factor, coarser(want, level.shape)
        assert level.dtype == dtype
        np.testing.assert_allclose(low + step * np.asarray(level).astype(float), want, atol=1e-4 if dtype == "f4" else 1.01 * step)
        np.testing.assert_allclose(scale["scale"], size)
        np.testing.assert_allclose(shift["translation"], (size - voxel) / 2)
    start, end = image.metadata["contrast_limits"][0]
    assert 0 <= low + step * start < low + step * end <= 100
assert zarr.open_group("sparse.ome.zarr").attrs["redrecon"]["window"] == [-1, 101]
`

func TestOMEZarrOpensWithItsPyramidAndVoxelSize(t *testing.T) {
	folder := t.TempDir()
	wide, _ := pattern(1031, 3)(0)
	err := errors.Join(
		WriteStack(filepath.Join(folder, "tall.ome.zarr"), 141, 131, 75, Meta{Pixel: 0.65, Unit: "um"}, pattern(131, 75)),
		WriteStack(filepath.Join(folder, "sparse.ome.zarr"), 70, 140, 140,
			Meta{Pixel: 0.65, Spacing: 2.6, Unit: "µm", Encoding: Encoding{Type: array.Uint16, Low: -1, High: 101}}, pattern(140, 140)),
		WriteImage(filepath.Join(folder, "wide.ome.zarr"), wide, Meta{Encoding: Encoding{Type: array.Uint8, Low: -1, High: 101}}))
	if err != nil {
		t.Fatal(err)
	}
	inPython(t, folder, readOMEZarr)
}

// contents returns every file below a folder.
func contents(t *testing.T, folder string) map[string]string {
	t.Helper()
	files := map[string]string{}
	if err := fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name] = string(load(t, filepath.Join(folder, name)))
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return files
}

func TestConcurrentWritersAndARepairGiveTheSameZarr(t *testing.T) {
	plain, shared := filepath.Join(t.TempDir(), "v.zarr"), filepath.Join(t.TempDir(), "v.zarr")
	shape, slice := []int{6, 5, 1030}, pattern(1030, 5)
	if err := WriteStack(plain, 6, 1030, 5, Meta{}, slice); err != nil {
		t.Fatal(err)
	}
	write := func(i int) {
		v := NewZarr(shared, shape, Meta{})
		img, _ := slice(i)
		if err := errors.Join(v.Create(), v.Write(i, img)); err != nil {
			t.Error(err)
		}
	}
	var writers sync.WaitGroup
	for _, i := range []int{5, 2, 0, 3, 1} {
		writers.Go(func() { write(i) })
	}
	writers.Wait()
	for name, harm := range map[string]func([]byte) []byte{
		"0/0/0/1":               func(b []byte) []byte { return b[:len(b)-3] },
		"0/1/0/0":               func(b []byte) []byte { return make([]byte, len(b)) },
		"0/2/0/0":               func(b []byte) []byte { b[len(b)/2] ^= 1; return b },
		"0/2/0/.redrecon-a.tmp": func([]byte) []byte { return nil },
	} {
		old, _ := os.ReadFile(filepath.Join(shared, name))
		if err := os.WriteFile(filepath.Join(shared, name), harm(old), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	v := NewZarr(shared, shape, Meta{})
	wantFault(t, v.Finish(t.Context()), "slice 0", "damaged")
	if _, finished := contents(t, shared)[".zattrs"]; finished {
		t.Error("a damaged volume is called an image")
	}
	var redone []int
	for i := range 6 {
		if _, err := v.Read(i); err != nil {
			redone = append(redone, i)
			write(i)
		}
	}
	if err := v.Finish(t.Context()); err != nil || !slices.Equal(redone, []int{0, 1, 2, 4}) {
		t.Fatalf("made %v again; error %v", redone, err)
	}
	want, got := contents(t, plain), contents(t, shared)
	for name := range got {
		if got[name] != want[name] || len(got) != len(want) {
			t.Fatalf("%s differs, among %d files for %d", name, len(got), len(want))
		}
	}
	wantFault(t, NewZarr(shared, []int{7, 5, 1030}, Meta{}).Create(), "another shape")
}

func TestClearZarrLeavesOtherFiles(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "v.zarr")
	err := errors.Join(WriteStack(folder, 5, 4, 3, Meta{}, ramp), os.Mkdir(filepath.Join(folder, "2024"), 0o777),
		os.WriteFile(filepath.Join(folder, "2024", "notes.txt"), nil, 0o666), ClearZarr(folder))
	if left := contents(t, folder); err != nil || len(left) != 1 || HoldsZarr(folder) {
		t.Errorf("left %v; error %v", left, err)
	}
}

func TestIntegersAreWithinHalfAStepOfTheirValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 100 {
		e := Encoding{Type: []array.Type{array.Uint8, array.Uint16}[trial%2], Low: random.NormFloat64()}
		e.High = e.Low + 0.5 + random.Float64()
		values, back := []float32{float32(math.Inf(1)), float32(math.Inf(-1)), float32(e.Low), float32(e.High)}, make([]float32, 64)
		for len(values) < len(back) {
			values = append(values, float32(e.Low+random.NormFloat64()))
		}
		e.Unpack(back, e.Append(nil, values))
		for i, v := range values {
			if want := min(max(float64(v), e.Low), e.High); !(math.Abs(float64(back[i])-want) < e.Step()/2+1e-6) {
				t.Fatalf("%+v: %g came back as %g", e, v, back[i])
			}
		}
	}
}

const writeZarrs = `
import warnings, numcodecs as nc, numpy as np, zarr
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, ShardingCodec, TransposeCodec
warnings.simplefilter("ignore")
values = np.tensordot([31, 7, 3], np.indices((5, 12, 33)), 1) % 101
def make(name, dtype="u2", chunks=(2, 8, 20), **options):
    zarr.create_array(name + ".zarr", shape=values.shape, dtype=dtype, chunks=chunks, **options)[:] = values
v2 = dict(zarr_format=2)
for codec in nc.Blosc(), nc.Blosc("zstd", shuffle=2), nc.Zstd(), nc.GZip(), nc.Zlib(), nc.LZ4(), nc.BZ2(), None:
    make(f"good-v2-{codec}", compressors=codec, **v2)
make("good-v2-fortran", ">f8", order="F", chunk_key_encoding={"name": "v2", "separator": "/"}, **v2)
make("good-v2-shuffle", "i4", filters=[nc.Shuffle(4)], **v2)
make("good-v3", "f4", dimension_names=["theta", "y", "x"])
make("good-v3-half", "f2", compressors=[BloscCodec(), Crc32cCodec()], chunk_key_encoding={"name": "default", "separator": "."})
make("good-v3-turned", "i2", filters=[TransposeCodec(order=(2, 0, 1))], serializer=BytesCodec(endian="big"), compressors=GzipCodec())
make("good-v3-shards", "u1", shards=(4, 16, 20), filters=[TransposeCodec(order=(1, 2, 0))])
make("good-v3-index-first", chunks=(4, 8, 40), serializer=ShardingCodec(chunk_shape=(1, 4, 10), index_location="start"), compressors=None)
make("good-v3-absent", ">i2", chunks=(1, 1, 1), shards=(5, 12, 33), fill_value=31)
for version, wrap in (2, dict), (3, lambda **ome: {"ome": ome}):
    group = zarr.open_group(f"good-ome-{version}.zarr", zarr_format=version)
    group.attrs.update(wrap(multiscales=[{"datasets": [{"path": "s1"}, {"path": "s0"}]}]))
    group["s1"], group["s0"] = values, values[:, ::2, ::2]
make("gap", fill_value=9)
make("delta", filters=[nc.Delta("u2")], **v2)
make("complex", "c8")
`

func TestZarrsOfTheZarrPackageAreRead(t *testing.T) {
	folder := t.TempDir()
	inPython(t, folder, writeZarrs)
	var want []float32
	for z := range 5 {
		img, _ := pattern(33, 12)(z)
		want = append(want, img.Pix...)
	}
	good, _ := filepath.Glob(filepath.Join(folder, "good-*"))
	if len(good) != 18 {
		t.Fatalf("%d samples", len(good))
	}
	for _, path := range good {
		a, err := open(t, path, "")
		if err != nil {
			t.Error(err)
			continue
		}
		got, err := array.ReadAll[float32](t.Context(), a, len(want))
		part := make([]float32, 2*2*3)
		err = errors.Join(err, array.Read(t.Context(), part, a, []int{1, 7, 19}, []int{2, 2, 3}))
		if err != nil || !slices.Equal(got, want) || part[11] != want[(2*12+8)*33+21] || len(a.Warnings) > 0 {
			t.Errorf("%s: other values; warnings %v; error %v", path, a.Warnings, err)
		}
	}
	in := func(name string) string { return filepath.Join(folder, name) }
	if f, _ := Open(t.Context(), in("good-v3.zarr")); f.Attribute("", "axes") != "theta:y:x" {
		t.Errorf("axes %q", f.Attribute("", "axes"))
	}

	if err := errors.Join(os.Remove(in("gap.zarr/c/0/0/0")), os.Truncate(in("good-v3.zarr/c/1/0/1"), 40),
		os.Truncate(in("good-v3-shards.zarr/c/0/0/0"), 200), os.Truncate(in("good-v2-None.zarr/0.0.0"), 10),
		os.Remove(in("good-v2-shuffle.zarr/0.0.0")), os.Symlink("nowhere", in("good-v2-shuffle.zarr/0.0.0"))); err != nil {
		t.Fatal(err)
	}
	a, err := open(t, in("gap.zarr"), "")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := array.ReadAll[float32](t.Context(), a, len(want)); err != nil || got[0] != 9 ||
		!strings.Contains(strings.Join(a.Warnings, ""), "1 of its 12 chunks") {
		t.Errorf("warnings %v; error %v", a.Warnings, err)
	}
	for name, cause := range map[string]string{"good-v3": "c/1/0/1", "good-v3-shards": "c/0/0/0", "good-v2-None": "wrong length",
		"good-v2-shuffle": "link to nothing", "delta": "codec delta", "complex": "complex64"} {
		_, _, err := summarize(t, in(name+".zarr"), "")
		wantFault(t, err, name+".zarr", cause)
	}
}

func FuzzZarr(f *testing.F) {
	f.Add(`{"zarr_format": 2, "shape": [2, 3], "chunks": [2, 2], "dtype": "|u1", "order": "F", "fill_value": NaN,
		"filters": [{"id": "shuffle", "elementsize": 2}]}`, []byte("abcd"))
	f.Add(`{"zarr_format": 3, "node_type": "array", "shape": [2, 3], "data_type": "float32", "fill_value": "0x7fc00000",
		"chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [2, 1]}}, "chunk_key_encoding": "v2", "codecs": [
		{"name": "sharding_indexed", "configuration": {"chunk_shape": [1, 1], "index_codecs": ["bytes"], "codecs": [
		{"name": "transpose", "configuration": {"order": [1, 0]}}, "bytes"]}}]}`, make([]byte, 32))
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, metadata string, chunk []byte) {
		if err := errors.Join(os.WriteFile(filepath.Join(folder, ".zarray"), []byte(metadata), 0o666),
			os.WriteFile(filepath.Join(folder, "0.0"), chunk, 0o666)); err != nil {
			t.Fatal(err)
		}
		if a, err := open(t, folder, ""); err == nil && a.Scratch() < 1<<24 {
			if values, err := array.ReadAll[float32](t.Context(), a, 1<<12); err == nil && len(values) != a.Len() {
				t.Errorf("%d values for the shape %v", len(values), a.Shape)
			}
		}
	})
}
