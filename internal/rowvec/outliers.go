package rowvec

// Neighbours are a view, and the four nearest in angle with their weights. The median of those predicts it.
type Neighbours struct {
	View          []float32
	Data, Weights [4][]float32
}

// Excess returns by how much the prediction of bin j exceeds the view.
func (n *Neighbours) Excess(j int) float32 {
	return MedianOfFour(n.Data[0][j], n.Data[1][j], n.Data[2][j], n.Data[3][j]) - n.View[j]
}

// At returns the Excess, how far the middle two of the neighbours lie apart, and their median weight.
func (n *Neighbours) At(j int) (excess, spread, weight float32) {
	lo, hi := middleTwo(n.Data[0][j], n.Data[1][j], n.Data[2][j], n.Data[3][j])
	return (lo+hi)/2 - n.View[j], hi - lo, MedianOfFour(n.Weights[0][j], n.Weights[1][j], n.Weights[2][j], n.Weights[3][j])
}

// A Limit bounds the square of a residual of weight w by Scale (Variance/w + Floor).
type Limit struct{ Scale, Variance, Floor float32 }

// Exceeded reports whether an excess, less half the spread, is beyond the limit.
func (l Limit) Exceeded(excess, spread, weight float32) bool {
	e := abs(excess) - spread/2
	return e > 0 && e*e*weight > l.Scale*(l.Variance+l.Floor*weight)
}

// NextOutlier returns the first bin, from j on, that exceeds the limit, or else the number of bins.
func (n *Neighbours) NextOutlier(j int, l Limit) int {
	bins := len(n.View)
	for j < bins {
		if count := head(bins - j); count > 0 {
			var rows [8]*float32
			for k := range 4 {
				rows[k], rows[4+k] = &n.Data[k][:bins][j], &n.Weights[k][:bins][j]
			}
			j += countInliers(&n.View[j], &rows, count, l.Scale, l.Variance, l.Floor)
		}
		if j == bins || l.Exceeded(n.At(j)) {
			return j
		}
		j++
	}
	return bins
}

// MedianOfFour returns the mean of the middle two values.
func MedianOfFour(a, b, c, d float32) float32 {
	lo, hi := middleTwo(a, b, c, d)
	return (lo + hi) / 2
}

// middleTwo returns the second and the third of four values in ascending order.
func middleTwo(a, b, c, d float32) (lo, hi float32) {
	x, y := max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
	return min(x, y), max(x, y)
}
