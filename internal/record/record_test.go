package record

import (
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"redrecon/internal/fault"
)

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// version1 stays as it is: users keep such files.
const version1 = `{
  "version": 1, "redrecon": "0.1.0", "complete": false,
  "scan": {"path": "/data/scan.h5", "bytes": 92288, "sha256": "775664c0"},
  "model": {"name": "default", "sha256": "a28e0416", "memory": 16777216},
  "flags": {"angles": "0:180", "flat": "10000"}, "flags_sum": "022c3ebd",
  "preparation": {"center": 127.25, "size": 256, "pixel": 1},
  "settings": {"method": "ered", "preset": "default", "fit": "wls", "prior": "none", "group": "d4", "denoise_every": 22,
    "strength": 1, "lambda": 340.65614686822363, "sigma": 0.04196792626994948, "bounds": [0, 3.4028234663852886e+38],
    "scale": 0.04158942103385925, "noise": 1.0343005871303887, "field": 256, "subsets": 22, "sampling": "shuffled",
    "steps": "diagonal", "gamma": 56.547552542997465, "init": "fbp", "seed": 18446744073709551615},
  "output": "/data/slices", "shape": [48, 256, 256], "pixel": 1, "center": 127.25, "views": 180, "kind": "counts",
  "slices_done": 1, "kernel": "avx512", "threads": 2, "seconds": 6.505, "epochs": 66, "denoiser_calls": 66,
  "notes": ["found the axis at bin 127.25"], "warnings": []
}`

func TestVersion1StillLoads(t *testing.T) {
	c, err := LoadConfig(saved(t, version1))
	if err != nil {
		t.Fatal(err)
	}
	r := c.Record
	if !maps.Equal(c.Flags, map[string]string{"scan": "/data/scan.h5", "angles": "0:180", "flat": "10000"}) || r.Edited() ||
		*r.Preparation.Center != 127.25 || r.Settings.Lambda != 340.65614686822363 || r.Settings.Seed != 1<<64-1 || r.Model.Memory != 16<<20 {
		t.Errorf("read %+v", r)
	}
	// Saved again it is of version 2, with every key and value that it had.
	var before, after map[string]any
	data, err := r.Marshal()
	if err := errors.Join(err, json.Unmarshal([]byte(version1), &before), json.Unmarshal(data, &after)); err != nil {
		t.Fatal(err)
	}
	before["settings"].(map[string]any)["slicewise"] = true
	if before["version"], before["roll"] = 2.0, 0.0; !reflect.DeepEqual(before, after) {
		t.Errorf("the migration gives %s", data)
	}
	for _, bad := range [][2]string{{`"version": 1`, `"version": 3`}, {`"ered"`, `"art"`}, {"\n}", ""}} {
		if _, err := Load(saved(t, strings.Replace(version1, bad[0], bad[1], 1))); !fault.Is(err) {
			t.Errorf("with %q for %q: %v", bad[1], bad[0], err)
		}
	}
}

func TestConfigHoweverItWasSaved(t *testing.T) {
	const plain = "version = 1\n# Réglages\nstrength = [0.5, 2]\ndetector-pixel = 6.5e-7\nflat = 'weiß'\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	for name, text := range map[string]string{
		"plain": plain, "UTF-16": wide, "marked": "\ufeff" + plain,
		"Windows":            strings.ReplaceAll(plain, "\n", "\r\n"),
		"comment in Latin-1": strings.ReplaceAll(plain, "é", "\xe9"),
		"pasted":             strings.ReplaceAll(plain, " = ", "\u00a0=\u00a0"),
		"grouped":            strings.ReplaceAll(plain, "detector-pixel", "[scan]\nDetector_Pixel"),
	} {
		c, err := LoadConfig(saved(t, text))
		if err != nil || !maps.Equal(c.Flags, map[string]string{"strength": "0.5,2", "detector-pixel": "0.00000065", "flat": "weiß"}) {
			t.Errorf("%s: %v, %v", name, c.Flags, err)
		}
	}
	for _, text := range []string{"flat = 'wei\xdf'", "a_b = 1\na-b = 2", "epochs = 2020-01-01", "\x89HDF\x00"} {
		if _, err := LoadConfig(saved(t, text)); !fault.Is(err) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestIdentify(t *testing.T) {
	path := saved(t, "abc")
	small, err := Identify(path, []string{path})
	if err != nil || small.SHA256 != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" || small.Modified != "" {
		t.Errorf("got %+v, %v; want the hash of FIPS 180's example", small, err)
	}
	if err := errors.Join(os.Truncate(path, 3*hashedBytes), os.Chtimes(path, time.Time{}, time.Unix(60, 0))); err != nil {
		t.Fatal(err)
	}
	if large, err := Identify(path, []string{path}); err != nil || large.Same(small) || large.Modified != "1970-01-01T00:01:00Z" {
		t.Errorf("got %+v, %v", large, err)
	}
}
