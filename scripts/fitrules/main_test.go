package main

import (
	"math"
	"testing"

	"redrecon/internal/plan"
)

func TestTheSearchFindsAKnownOptimum(t *testing.T) {
	got := search(plan.Fitted, []string{"REDWeight", "Fast.Weight"}, func(r plan.Rules) float64 {
		return -math.Abs(math.Log(r.REDWeight/2)) - math.Abs(math.Log(r.Fast.Weight/0.05))
	})
	if !(math.Abs(math.Log(got.REDWeight/2)) < 0.12 && math.Abs(math.Log(got.Fast.Weight/0.05)) < 0.12) || got.SigmaPower != plan.Fitted.SigmaPower {
		t.Errorf("found %+v; want REDWeight 2, Fast.Weight 0.05 and the rest unchanged", got)
	}
}

func TestTheScorePrefersTheFittedWeightToOneFarOff(t *testing.T) {
	for _, depth := range []int{0, 4} {
		scans, r, far := simulateScans("", 48, depth)[:1], plan.Request{Method: "tos-spdhg"}, plan.Fitted
		far.EdgeSlope *= 50
		if fitted, other := score(plan.Fitted, r, scans), score(far, r, scans); !(fitted > other+1) {
			t.Errorf("%d slices: %.2f dB, and %.2f at fifty times the weight", depth, fitted, other)
		}
	}
}
