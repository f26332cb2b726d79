package prep

import (
	"strconv"
	"strings"

	"redrecon/internal/fault"
)

// Select returns the indices below n that a Python index or slice, such as "5",
// "::6" or "-10:", picks, or several of them with commas between. An index that is picked
// twice keeps its first place. An empty spec picks all; to pick none is an error.
func Select(spec string, n int) ([]int, error) {
	if strings.TrimSpace(spec) == "" {
		spec = ":"
	}
	var picks []int
	taken := make([]bool, n)
	for part := range strings.SplitSeq(spec, ",") {
		more, err := selectRange(part, n)
		if err != nil {
			return nil, err
		}
		for _, i := range more {
			if !taken[i] {
				picks, taken[i] = append(picks, i), true
			}
		}
	}
	return picks, nil
}

func selectRange(spec string, n int) ([]int, error) {
	parts := strings.Split(spec, ":")
	var given [3]*int
	for i, part := range parts {
		part = strings.TrimSpace(part)
		value, err := strconv.ParseInt(part, 10, 32)
		if i > 2 || err != nil && (part != "" || len(parts) == 1) {
			return nil, fault.Errorf("%q is no selection; give an index, or START:STOP:STEP as in Python, such as 10:20, ::4 or 0:70,90:180", spec)
		}
		if part != "" {
			given[i] = new(int(value))
		}
	}
	if len(parts) == 1 {
		i := *given[0]
		if i < -n || i >= n {
			return nil, fault.Errorf("there is no index %d among %d; give 0 to %d", i, n, n-1)
		}
		return []int{(i + n) % n}, nil
	}
	if given[2] != nil && *given[2] == 0 {
		return nil, fault.Errorf("%q has a step of zero; give another, such as ::2", spec)
	}
	picks := expand(given[0], given[1], given[2], n)
	if len(picks) == 0 {
		return nil, fault.Errorf("%q selects none of %d; indices run from 0 to %d, and STOP is left out", spec, n, n-1)
	}
	return picks, nil
}

// expand lists the indices of a slice whose absent parts are nil.
func expand(start, stop, step *int, n int) []int {
	by, from, to := 1, 0, n
	if step != nil {
		by = *step
	}
	if by < 0 {
		from, to = n-1, -1
	}
	lo, hi := min(from, to), max(from, to)
	bound := func(i *int, absent int) int {
		switch {
		case i == nil:
			return absent
		case *i < 0:
			return max(*i+n, lo)
		}
		return min(*i, hi)
	}
	var picks []int
	for i, end := bound(start, from), bound(stop, to); by > 0 && i < end || by < 0 && i > end; i += by {
		picks = append(picks, i)
	}
	return picks
}
