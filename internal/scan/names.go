package scan

import (
	"cmp"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// nameNumber takes in a sign and a fraction, which may turn out to be mere separators.
	nameNumber = regexp.MustCompile(`([-+]?)(\d+)(\.\d+)?`)
	angleLabel = regexp.MustCompile(`(?i)(angle|theta|tilt)[_ =]?$`)
	degreeMark = regexp.MustCompile(`(?i)^[_ ]?(deg|°)`)
	beforeWord = regexp.MustCompile(`^(before|pre|start|begin|initial)$`)
	afterWord  = regexp.MustCompile(`^(after|post|end|final)$`)
)

// A column is the numbers at one place in the names of a family of files.
type column struct {
	values   []float64
	rounding float64 // how far they may lie from what they were rounded from
	plain    bool    // without signs and fractions
	labelled bool    // the names call them angles
}

// counts reports whether the numbers are those of a counter, in any order, perhaps with a few gaps.
func (c column) counts() bool {
	sorted := slices.Sorted(slices.Values(c.values))
	return c.plain && !c.labelled && c.distinct() == len(sorted) && medianStep(sorted) == 1
}

func (c column) distinct() int { return len(slices.Compact(slices.Sorted(slices.Values(c.values)))) }

// order returns the indices of the values in ascending order.
func (c column) order() []int {
	indices := spread(len(c.values), len(c.values))
	slices.SortStableFunc(indices, func(i, j int) int { return cmp.Compare(c.values[i], c.values[j]) })
	return indices
}

func stem(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }

// nameColumns returns the numbers that vary among some files' names, or nil if the names have no common form.
func nameColumns(paths []string) (columns []column) {
	matches := make([][][]int, len(paths))
	for i, path := range paths {
		if matches[i] = nameNumber.FindAllStringSubmatchIndex(stem(path), -1); len(matches[i]) != len(matches[0]) {
			return nil
		}
	}
	for k := 0; len(paths) > 0 && k < len(matches[0]); k++ {
		var signs, wholes, fractions []string
		for i, path := range paths {
			name, m := stem(path), matches[i][k]
			signs, wholes, fractions = append(signs, name[m[2]:m[3]]), append(wholes, name[m[4]:m[5]]), append(fractions, name[m[5]:m[1]])
		}
		name, m := stem(paths[0]), matches[0][k]
		c := newColumn(signs, wholes, fractions, m[0] == 0 || strings.ContainsAny(name[m[0]-1:m[0]], "_ =-"))
		c.labelled = degreeMark.MatchString(name[m[1]:]) || angleLabel.MatchString(name[:m[0]]) && !c.counts()
		if c.distinct() > 1 {
			columns = append(columns, c)
		}
	}
	return columns
}

// newColumn reads numbers from their parts. A hyphen that every name has is no sign, unless
// it follows a separator; after a whole part that every name has, the fraction is a counter.
func newColumn(signs, wholes, fractions []string, afterSeparator bool) column {
	same := func(parts []string) bool { return len(slices.Compact(slices.Clone(parts))) == 1 }
	signed, counter := afterSeparator || !same(signs), same(wholes) && same(signs) && !slices.Contains(fractions, "")
	c, decimals := column{plain: true}, 0
	for i := range signs {
		digits := wholes[i] + fractions[i]
		if counter {
			digits = fractions[i][1:]
		} else if signed {
			digits = signs[i] + digits
		}
		value, _ := strconv.ParseFloat(digits, 64)
		c.values, c.plain = append(c.values, value), c.plain && !strings.ContainsAny(digits, "+-.")
		decimals = max(decimals, len(fractions[i])-1)
	}
	c.rounding = math.Pow10(-decimals)
	return c
}

// orderFiles sorts projections, given in natural order, by the last counter in their
// names, or by the one number that varies. It keeps the numbers for matchNames.
func (b *opener) orderFiles(f family) []string {
	columns := nameColumns(f.paths)
	key := slices.IndexFunc(columns, func(c column) bool { return c.labelled || slices.Min(c.values) < 0 })
	for i, c := range columns {
		if c.counts() || len(columns) == 1 {
			key = i
		}
	}
	paths := f.paths
	if key >= 0 {
		order := columns[key].order()
		if paths = pick(paths, order); !slices.Equal(paths, f.paths) {
			b.corrected("the files' order")
		}
		if columns[key].plain {
			b.warnOfGaps(paths, pick(columns[key].values, order))
		}
	} else if n := len(columns); n > 1 && columns[0].distinct()*columns[n-1].distinct() == len(paths) {
		b.warn("the names %s in %s have two numbers, with %d and %d values, as several scans or exposures would; choose one scan with --dataset",
			f.pattern, b.Path, columns[0].distinct(), columns[n-1].distinct())
	}
	b.nameColumns = nameColumns(paths)
	if i := slices.IndexFunc(b.nameColumns, func(c column) bool { return c.labelled }); i >= 0 {
		b.setAngles(angleList{values: b.nameColumns[i].values, unit: degrees, origin: "the files' names", rounding: b.nameColumns[i].rounding})
	}
	return paths
}

// warnOfGaps tells of files that are missing from a numbered series, since evenly
// spaced angles would then be wrong for all that follow.
func (b *opener) warnOfGaps(paths []string, numbers []float64) {
	step, gaps := medianStep(numbers), []string(nil)
	for i := 1; i < len(paths); i++ {
		if gap := numbers[i] - numbers[i-1]; gap > step && math.Mod(gap, step) == 0 && !b.fills(numbers[i-1]+step) {
			gaps = append(gaps, filepath.Base(paths[i-1]))
		}
	}
	if len(gaps) > 0 && 2*len(gaps) < len(paths)-1 {
		b.warn("the numbers of the files in %s have %d gaps, the first after %s: check that the angles allow for them", b.Path, len(gaps), gaps[0])
	}
}

// fills reports whether a flat has a number of the projections' own series.
func (b *opener) fills(number float64) bool { return slices.Contains(b.flatNumbers, number) }

// matchNames returns for each file the index of its angle in a list of degrees, where
// the files' names hold the same angles in another order. Otherwise it returns nil.
func (b *opener) matchNames(angles []float64) []int {
	list := column{values: angles}
	near := func(c column) func(x, y float64) bool {
		return func(x, y float64) bool { return math.Abs(x-y) < c.rounding }
	}
	if slices.ContainsFunc(b.nameColumns, func(c column) bool { return slices.EqualFunc(c.values, angles, near(c)) }) {
		return nil
	}
	monotonic := slices.IsSorted(angles) || slices.IsSortedFunc(angles, func(x, y float64) int { return cmp.Compare(y, x) })
	for _, c := range b.nameColumns {
		// Plain numbers may be mere counters, unless another counter puts them in the list's order.
		isAngles := !c.plain || c.labelled || !c.counts() && !monotonic || slices.ContainsFunc(b.nameColumns, func(other column) bool {
			return other.counts() && slices.EqualFunc(pick(c.values, other.order()), angles, near(c))
		})
		files, sorted := c.order(), list.order()
		if isAngles && slices.EqualFunc(pick(c.values, files), pick(angles, sorted), near(c)) {
			order := make([]int, len(angles))
			for k, file := range files {
				order[file] = sorted[k]
			}
			return order
		}
	}
	return nil
}

// lastNumbers returns the last number in each name, or NaN.
func lastNumbers(paths []string) []float64 {
	numbers := make([]float64, len(paths))
	for i, path := range paths {
		numbers[i] = math.NaN()
		if all := number.FindAllString(stem(path), -1); len(all) > 0 {
			numbers[i], _ = strconv.ParseFloat(all[len(all)-1], 64)
		}
	}
	return numbers
}

// timeOfName returns minus or plus infinity for a name that says before or after the scan, and otherwise NaN.
func timeOfName(name string) float64 {
	switch before, after := countWords(name, beforeWord), countWords(name, afterWord); {
	case before > after:
		return math.Inf(-1)
	case after > before:
		return math.Inf(1)
	}
	return math.NaN()
}

// flatTimes places files of flats among the projections, by their names: by words such
// as "before", by numbers that the projections skip, or by a second number that
// is a projection's, as at the ALS and the ESRF. It returns nil if it cannot.
func flatTimes(flats, projections []string) []float64 {
	times := make([]float64, len(flats))
	for i, path := range flats {
		if times[i] = timeOfName(stem(path)); math.IsNaN(times[i]) {
			times[i] = timeOfName(filepath.Base(filepath.Dir(path)))
		}
	}
	if !slices.ContainsFunc(times, math.IsNaN) && slices.Min(times) != slices.Max(times) {
		return times
	}
	views, numbers := lastNumbers(projections), lastNumbers(flats)
	if len(views) == 0 || !slices.IsSorted(views) || slices.ContainsFunc(numbers, math.IsNaN) {
		return nil
	}
	shared := false
	for i, n := range numbers {
		before, found := slices.BinarySearch(views, n)
		times[i], shared = float64(before)-0.5, shared || found
	}
	last := views[len(views)-1]
	spans := slices.Min(numbers) <= views[0] && slices.Max(numbers) >= last
	indexed := spans && slices.Max(numbers) <= last+1 && 2*(column{values: numbers}).distinct() <= len(views)
	if shared && !indexed {
		return nil
	}
	return times
}
