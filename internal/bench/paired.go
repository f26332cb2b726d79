package bench

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A pairing is a rival's PSNR less a baseline's, scan by scan.
type pairing struct {
	condition
	rival
	baseline        rival
	mean, low, high float64 // with its 95% interval, which is NaN for one sample
	samples         int
	unit            string // what a sample is
	ahead, pairs    int
}

// pairings compares each eRED with the RED of its model.
func (b *bench) pairings() []pairing {
	return b.against(func(r rival) (rival, bool) { return r.plain(), r.Method == "ered" })
}

// planePairings compares each method in three planes with itself in-plane.
func (b *bench) planePairings() []pairing {
	return b.against(func(r rival) (rival, bool) {
		return rival{r.Method, r.Model, r.Group, inPlane}, r.Planes == threePlanes
	})
}

func (b *bench) against(baselineOf func(rival) (rival, bool)) (all []pairing) {
	for _, c := range b.conditions() {
		for _, r := range b.rivals() {
			baseline, compared := baselineOf(r)
			if p := pair(b.scored(c, r), b.scored(c, baseline)); compared && p.pairs > 0 {
				p.condition, p.rival, p.baseline = c, r, baseline
				all = append(all, p)
			}
		}
	}
	return all
}

// pair takes the differences on equal scans. Scans of one image are alike, so
// an image's mean is one sample; only a lone image has its seeds as samples.
func pair(ered, red []run) (p pairing) {
	var images []string
	differences := map[string][]float64{}
	for _, e := range ered {
		i := slices.IndexFunc(red, func(r run) bool { return r.image == e.image && r.seed == e.seed })
		if i < 0 {
			continue
		}
		if differences[e.image] == nil {
			images = append(images, e.image)
		}
		differences[e.image] = append(differences[e.image], e.PSNR-red[i].PSNR)
		if p.pairs++; e.PSNR > red[i].PSNR {
			p.ahead++
		}
	}
	var samples []float64
	for _, image := range images {
		samples, p.unit = append(samples, stat.Mean(differences[image], nil)), "images"
	}
	if len(images) == 1 {
		samples, p.unit = differences[images[0]], "seeds"
	}
	p.samples = len(samples)
	p.mean, p.low, p.high = interval(samples)
	return p
}

// interval returns the mean and its 95% confidence interval by Student's t.
func interval(samples []float64) (mean, low, high float64) {
	n := float64(len(samples))
	mean, deviation := stat.MeanStdDev(samples, nil)
	if n < 2 {
		return mean, math.NaN(), math.NaN()
	}
	half := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdErr(deviation, n)
	return mean, mean - half, mean + half
}

func (p pairing) verdict() string {
	first, second := "eRED", "RED"
	if p.Planes != p.baseline.Planes {
		first, second = "3-D", inPlane
	}
	switch {
	case p.samples < 2:
		return "one scan cannot tell"
	case p.low > 0:
		return first + " is ahead"
	case p.high < 0:
		return second + " is ahead"
	}
	return "no clear difference"
}

// scored returns a rival's low-dose runs that did not diverge.
func (b *bench) scored(c condition, who rival) []run {
	return b.where(func(r run) bool {
		return r.experiment == LowDose && r.condition == c && r.rival == who && r.Failure == ""
	})
}

func (b *bench) where(keep func(run) bool) []run {
	return slices.DeleteFunc(slices.Clone(b.runs), func(r run) bool { return !keep(r) })
}

func mean(runs []run, value func(run) float64) (sum float64) {
	for _, r := range runs {
		sum += value(r)
	}
	return sum / float64(len(runs))
}
