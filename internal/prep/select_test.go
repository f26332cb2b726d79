package prep

import (
	"slices"
	"testing"

	"redrecon/internal/fault"
)

func TestSelectFollowsPython(t *testing.T) {
	for spec, want := range map[string][]int{ // list(range(7))[spec]
		"": {0, 1, 2, 3, 4, 5, 6}, "3": {3}, "-1": {6}, "2:5": {2, 3, 4}, "::3": {0, 3, 6}, "-2:": {5, 6}, ":-5": {0, 1},
		"5:99": {5, 6}, "-99:2": {0, 1}, "::-2": {6, 4, 2, 0}, "4:1:-1": {4, 3, 2}, "99:-99:-3": {6, 3, 0}, " 1 : 4 : 2 ": {1, 3},
	} {
		if got, err := Select(spec, 7); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %v, %v; want %v", spec, got, err, want)
		}
	}
	for _, spec := range []string{"7", "-8", "3:3", "5:2", "::0", "a", "1.5", "1:2:3:4", "1,,2", "0:99999999999999"} {
		if _, err := Select(spec, 7); !fault.Is(err) {
			t.Errorf("%q: want a refusal, got %v", spec, err)
		}
	}
}
