package rowvec

// CauchyLevels is the number of levels of the line integral at which a Cauchy has its scale.
const CauchyLevels = 12

// largestResidual keeps a residual's square within float32.
const largestResidual = 1e18

// A Cauchy weighs residuals e by 1 / (scale² + e²). The assembly relies on the order of its fields.
type Cauchy struct {
	// SquaredScales[k] serves the values from Low + k/PerValue on.
	SquaredScales [CauchyLevels]float32
	_             [2*lanes - CauchyLevels]float32
	Low, PerValue float32
}

// AddCurvature takes as residual i the second difference of view[i:i+3], less start[i].
// It adds its weight to weights[i], its weighted value to values[i], and the square of that to squares[i].
func (c *Cauchy) AddCurvature(weights, values, squares, view, start []float32) {
	n := len(start)
	weights, values, squares, view = weights[:n], values[:n], squares[:n], view[:n+2]
	first := head(n)
	if first > 0 {
		addCurvature(&weights[0], &values[0], &squares[0], &view[0], &start[0], first, &c.SquaredScales[0])
	}
	for i := first; i < n; i++ {
		e := min(max(view[i]-2*view[i+1]+view[i+2]-start[i], -largestResidual), largestResidual)
		level := ((view[i]+view[i+1]+view[i+2])*(1.0/3) - c.Low) * c.PerValue
		w := 1 / (c.SquaredScales[int(min(max(level, 0), CauchyLevels-1))] + e*e)
		weights[i] += w
		values[i] += w * e
		squares[i] += (w * e) * (w * e)
	}
}
