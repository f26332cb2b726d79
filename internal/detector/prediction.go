package detector

import (
	"redrecon/internal/rowvec"
	"redrecon/internal/stats"
)

// A prediction gives each sample of a row the median of the four nearest views. What the sample
// itself adds to the prediction's excess is wide, or shows as a spread among those views. The
// median of their weights stands in for the sample's own, which a zinger inflates.
type prediction struct {
	tracks
	weights []float32
	views   []rowvec.Neighbours
}

// newPrediction needs five views.
func newPrediction(data, weights []float32, t tracks) *prediction {
	p := &prediction{t, weights, make([]rowvec.Neighbours, len(t.order))}
	for k, v := range t.order {
		first, view, n := min(max(k-2, 0), len(t.order)-5), &p.views[v], 0
		view.View = data[v*t.Bins:][:t.Bins]
		for _, near := range t.order[first : first+5] {
			if near != v {
				view.Data[n], view.Weights[n] = data[near*t.Bins:][:t.Bins], weights[near*t.Bins:][:t.Bins]
				n++
			}
		}
	}
	return p
}

func (p *prediction) at(i int) (excess, spread, weight float32) {
	return p.views[i/p.Bins].At(i % p.Bins)
}

// excess is that of bin j of view v.
func (p *prediction) excess(v, j int) float32 { return p.views[v].Excess(j) }

// variance returns that of the excess at a weight of 1, from the median of some samples.
func (p *prediction) variance() float32 {
	const count = 1 << 12
	sizes := make([]float32, 0, 2*count)
	for i := range probes(len(p.weights), p.Bins, count) {
		excess, _, weight := p.at(i)
		if size := abs(excess) * sqrt(weight); size > 0 {
			sizes = append(sizes, size)
		}
	}
	return float32(stats.Square(float64(stats.Median(sizes)) / stats.NormalMAD))
}

// sharpExcess returns a sample's excess over that of the bins around it.
func (p *prediction) sharpExcess(v, j int) float32 {
	at := func(offset int) float32 { return p.excess(v, min(max(j+offset, 0), p.Bins-1)) }
	own, around := at(0), rowvec.MedianOfFour(at(-zingerReach-1), at(-zingerReach), at(zingerReach), at(zingerReach+1))
	return own - min(max(around, min(own, 0)), max(own, 0))
}
