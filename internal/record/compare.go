package record

import (
	"cmp"
	"fmt"
	"maps"
	"math/big"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"redrecon/internal/model"
)

// defaults are the values that mean the same as leaving their flag out.
var defaults = map[string]string{
	"strength": "1", "preset": "default", "type": "float32", "slices": ":", "views": ":", "bin": "1",
	"center": "auto", "rings": "auto", "outliers": "auto", "air": "auto", "align": "auto", "detector": "auto", "hardening": "off",
}

// Changes names what now asks for that r did not: another scan, model, starting
// image or flag. The flags in ignore may differ, and a new one may give the value that r chose.
func (r *Record) Changes(now *Record, ignore ...string) []string {
	var changes []string
	if r.Edited() {
		changes = append(changes, "the flags in the record were edited")
	}
	if !r.Scan.Same(now.Scan) {
		changes = append(changes, fmt.Sprintf("the scan has changed (its files differ from those of %s then)", r.Scan.Path))
	}
	if r.Start != nil && now.Start != nil && !r.Start.Same(*now.Start) {
		changes = append(changes, "the image of --init has changed")
	}
	// The user cannot choose the embedded network of another release, so that is Drift.
	if r.otherModel(now) && (r.Model.Name != model.Embedded || now.Model.Name != model.Embedded) {
		changes = append(changes, fmt.Sprintf("the model has changed (it was %s, is now %s)", r.Model, now.Model))
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(r.Flags)), maps.Keys(now.Flags))
	slices.Sort(names)
	inForce := Flags(r.Preparation, r.Settings)
	for _, name := range slices.Compact(names) {
		was, is := r.Flags[name], now.Flags[name]
		chosen := was == "" && equivalent(inForce[name], is)
		if !chosen && !equivalent(cmp.Or(was, defaults[name]), cmp.Or(is, defaults[name])) && !moved(was, is) && !slices.Contains(ignore, name) {
			changes = append(changes, fmt.Sprintf("the settings have changed (--%s was %s, is now %s)", name, shown(was), shown(is)))
		}
	}
	return changes
}

// Drift names the differences that do not stop now from taking over r's choices, but may change the images.
func (r *Record) Drift(now *Record) (warnings []string) {
	if r.Program != now.Program {
		warnings = append(warnings, fmt.Sprintf("the earlier run was made by redrecon %s, and this is %s: the images may differ", r.Program, now.Program))
	}
	if r.Kernel != now.Kernel {
		warnings = append(warnings, fmt.Sprintf("the earlier run used the %s kernel, and this one %s: the images differ by rounding", r.Kernel, now.Kernel))
	}
	if r.otherModel(now) {
		warnings = append(warnings, fmt.Sprintf("the embedded network differs from the earlier run's (it was %.8s, is now %.8s): "+
			"the images will differ a little from those of that run", r.Model.SHA256, now.Model.SHA256))
	}
	return warnings
}

func (r *Record) otherModel(now *Record) bool {
	return r.Model != nil && now.Model != nil && (r.Model.SHA256 != now.Model.SHA256 || r.Model.SHA256 == "" && r.Model.Name != now.Model.Name)
}

func (m *Model) String() string {
	if m.SHA256 == "" {
		return m.Name
	}
	return fmt.Sprintf("%s %.8s", m.Name, m.SHA256)
}

var separators = regexp.MustCompile(`[,:]`)

// equivalent reports whether two values of a flag differ at most in how their numbers are written.
func equivalent(a, b string) bool {
	return slices.Equal(separators.FindAllString(a, -1), separators.FindAllString(b, -1)) &&
		slices.EqualFunc(separators.Split(a, -1), separators.Split(b, -1), func(a, b string) bool {
			x, okX := new(big.Float).SetString(strings.TrimSpace(a))
			y, okY := new(big.Float).SetString(strings.TrimSpace(b))
			return a == b || okX && okY && x.Cmp(y) == 0
		})
}

// moved reports whether a flag names its file in another folder. The hashes
// tell whether the contents are the same.
func moved(was, is string) bool {
	_, err := os.Stat(filepath.Dir(is))
	return filepath.IsAbs(was) && filepath.IsAbs(is) && filepath.Base(was) == filepath.Base(is) && err == nil
}

func shown(value string) string {
	if value == "" {
		return "not given"
	}
	return value
}
