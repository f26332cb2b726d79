package main_test

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"redrecon/internal/testenv"
)

func TestInfoDescribesAScanWithoutAngles(t *testing.T) {
	d, stack := newDesk(t), filepath.Join(testenv.Root(), "testdata", "formats", "stack_plain.tif")
	var got struct {
		Shape         []int
		Dtype         string
		Min, Max, Sum float64
	}
	d.check(json.Unmarshal([]byte(d.expect(d.command("info --json", stack), 0)), &got))
	if !slices.Equal(got.Shape, []int{5, 19, 21}) || got.Dtype != "uint16" || got.Min != 0 || got.Max != 4726 || got.Sum != 4714185 {
		t.Errorf("%+v", got)
	}
	cmd := d.command("info", stack)
	cmd.Env = append(cmd.Environ(), "REDRECON_HDF5="+d.path("absent")) // a TIFF must not need the library
	report := d.expect(cmd, 0)
	for _, want := range []string{"TIFF", "5 x 19 x 21 uint16", "counts", "--angles"} {
		if !strings.Contains(report, want) {
			t.Errorf("no %q in:\n%s", want, report)
		}
	}
	d.expect(d.command("info --device cpu", stack), 2, "no effect")
	d.expect(d.command("info absent.h5"), 2, "absent.h5", "does not exist")
}
