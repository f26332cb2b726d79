package prep

import "math"

// A bend holds what the views agree on about each column's second difference. A
// stripe, which becomes a ring, adds the same to every view; the sample's detail
// passes through a column and is voted down.
type bend struct {
	value []float64
	doubt []float64 // the standard error of value
	// split is half of what the first half of the views says less the second.
	split []float64
}

// measureBend starts from the median of a few views, and lets all views improve on it.
func (s *sheet) measureBend() bend {
	const few = 48
	start := make([]float64, s.bins)
	var column []float32
	for j := 1; j < s.bins-1; j++ {
		column = column[:0]
		for i := j; i < len(s.data); i += s.bins * (s.views/few + 1) {
			column = append(column, s.data[i-1]-2*s.data[i]+s.data[i+1])
		}
		start[j] = float64(median(column))
	}
	b := s.bendNear(start)
	if s.views > 4*few { // what is left of the start's noise would pass for stripes
		b = s.bendNear(b.value)
	}
	return b
}

// bendNear takes a mean that gives little weight to noisy samples, and to those far from start.
func (s *sheet) bendNear(start []float64) bend {
	floor := 1e-4*s.noise.contrast() + 1e-15
	var tolerance [noiseClasses]float64
	for c, sigma := range s.noise.sigma {
		tolerance[c] = square(6*float64(sigma)) + floor*floor
	}
	type sum struct{ weight, value, squares float64 }
	halves := [2][]sum{make([]sum, s.bins), make([]sum, s.bins)}
	for v := range s.views {
		view, sums := s.view(v), halves[2*v/s.views]
		for j := 1; j < s.bins-1; j++ {
			e := float64(view[j-1]-2*view[j]+view[j+1]) - start[j]
			w := 1 / (tolerance[s.noise.class((view[j-1]+view[j]+view[j+1])/3)] + e*e)
			sums[j].weight += w
			sums[j].value += w * e
			sums[j].squares += square(w * e)
		}
	}
	b := bend{make([]float64, s.bins), make([]float64, s.bins), make([]float64, s.bins)}
	for j := 1; j < s.bins-1; j++ {
		x, y := halves[0][j], halves[1][j]
		b.value[j] = start[j] + (x.value+y.value)/(x.weight+y.weight)
		b.doubt[j] = 1.3*math.Sqrt(x.squares+y.squares)/(x.weight+y.weight) + floor
		b.split[j] = (x.value/x.weight - y.value/y.weight) / 2
	}
	return b
}
