package spdhg

// Steps returns each block's S, T⁻¹ − L, and θ, as they stand.
func (s *Solver) Steps() (dual [][]float64, primal []float64, theta float64) {
	scaled := func(v []float32, factor float64) (out []float64) {
		for _, x := range v {
			out = append(out, factor*float64(x))
		}
		return out
	}
	for _, base := range s.steps.s {
		dual = append(dual, scaled(base, s.steps.dual))
	}
	return dual, scaled(s.steps.c, s.steps.primal), s.steps.theta
}
