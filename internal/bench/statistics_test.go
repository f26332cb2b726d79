package bench

import (
	"math"
	"testing"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/red"
)

// Student's sleep data, for which the paired test gives 1.58, from 0.7001 to 2.4599.
func TestIntervalMatchesStudentsExample(t *testing.T) {
	mean, low, high := interval([]float64{1.2, 2.4, 1.3, 1.3, 0, 1, 1.8, 0.8, 4.6, 1.4})
	if math.Abs(mean-1.58) > 1e-9 || math.Abs(low-0.7001) > 1e-4 || math.Abs(high-2.4599) > 1e-4 {
		t.Errorf("got %g, from %g to %g", mean, low, high)
	}
}

func TestSeedsOfOneImageAreOneSample(t *testing.T) {
	at := func(image string, seed uint64, psnr float64) run {
		return run{image: image, seed: seed, outcome: outcome{PSNR: psnr}}
	}
	plain := []run{at("b", 0, 20), at("a", 1, 31), at("a", 0, 30)}
	turned := []run{at("a", 0, 31), at("a", 1, 34), at("b", 0, 19), at("b", 1, 99)}
	for _, c := range []struct {
		runs, samples int
		mean          float64
		unit, verdict string
	}{{4, 2, 0.5, "images", "no clear difference"}, {2, 2, 2, "seeds", "no clear difference"}, {1, 1, 1, "seeds", "one scan cannot tell"}} {
		if p := pair(turned[:c.runs], plain); p.samples != c.samples || p.mean != c.mean || p.unit != c.unit || p.verdict() != c.verdict {
			t.Errorf("got %+v, want %+v", p, c)
		}
	}
}

func TestSearchFindsTheBestBalance(t *testing.T) {
	for _, c := range []struct{ best, margin, want float64 }{{1, 0, 1}, {9, 0, 8}, {0.06, 0, 1.0 / 16}, {1e6, 0, 128}, {9, 2, 1}} {
		var s search
		err := s.walk(searchReach, c.margin, func(balance float64) (outcome, error) {
			return outcome{PSNR: -math.Abs(math.Log2(balance / c.best))}, nil
		}, func(o outcome) float64 { return -o.PSNR })
		if err != nil || s.best.balance != c.want {
			t.Errorf("%+v: chose %g, %v", c, s.best.balance, err)
		}
	}
}

func TestArrivalMeansStaying(t *testing.T) {
	for want, objectives := range map[int][]float64{0: {200, 100, 102}, 1: {100.5, 100}, 4: {200, 100.5, 103, 100.9, 100}} {
		var curve []point
		for _, v := range objectives {
			curve = append(curve, point{Objective: v})
		}
		if got := arrival(curve, 100); got != want {
			t.Errorf("%v arrives at %d, want %d", objectives, got, want)
		}
	}
}

func TestEquivarianceError(t *testing.T) {
	x := grid.New(9, 9)
	x.Pix[40] = 1
	group, _ := equivariant.Parse("d4")
	// Six of the eight symmetries move the smear, each by √2 times 0.2, as far as it is from x.
	if got, err := equivarianceError(t.Context(), new(smear), group, x, 0.1); err != nil || math.Abs(got-math.Sqrt(0.75)) > 1e-6 {
		t.Errorf("smear: got %g, %v", got, err)
	}
	if got, err := equivarianceError(t.Context(), red.NewNLM(1), group, x, 0.3); err != nil || got > 1e-5 {
		t.Errorf("non-local means: got %g, %v", got, err)
	}
}
