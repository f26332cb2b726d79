package detector

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"redrecon/internal/system"
	"redrecon/tomo"
)

// A camera simulates a detector.
type camera struct {
	photons float64
	taps    []float64 // the right half of its blur along the bins; nil is none
	rowBlur float64   // the share of each row that goes to each row beside it
	lag     float64   // the share of each view that stays on in the next
	zingers float64   // their share of the samples
}

// transfer is the closed form of the blur.
func (c camera) transfer(frequency float64) (sum float64) {
	for k, tap := range c.taps {
		sum += float64(min(k, 1)+1) * tap * math.Cos(2*math.Pi*frequency*float64(k))
	}
	return sum
}

// halo returns the taps of a sharp core inside a Gaussian.
func halo(core, width float64) []float64 {
	taps := make([]float64, int(4*width)+2)
	for k := range taps {
		taps[k] = (1 - core) * math.Exp(-float64(k*k)/(2*width*width)) / (width * math.Sqrt(2*math.Pi))
	}
	taps[0] += core
	return taps
}

// lines returns the exact line integrals of a disc with random inclusions, over half a turn.
func lines(views, bins int, rng *rand.Rand) system.Sinogram {
	size := float64(bins)
	discs := [][4]float64{{0, 0.02 * size, 0.38 * size, 4 / size}}
	for range 12 {
		discs = append(discs, [4]float64{(rng.Float64() - 0.5) * size / 2.2, (rng.Float64() - 0.5) * size / 2.2, 1.5 + rng.Float64()*size/20, (6*rng.Float64() - 3) / size})
	}
	row := system.Sinogram{Geometry: tomo.Parallel(make([]float64, views), bins), Data: make([]float32, views*bins)}
	for v := range views {
		row.Geometry.Angles[v] = math.Pi * float64(v) / float64(views)
		sin, cos := math.Sincos(row.Geometry.Angles[v])
		for j := range 2 * bins {
			for _, d := range discs {
				miss := (float64(j)-size+0.5)/2 - d[0]*cos - d[1]*sin
				row.Data[v*bins+j/2] += float32(d[3] * math.Sqrt(max(d[2]*d[2]-miss*miss, 0)))
			}
		}
	}
	return row
}

// scan returns that many rows of one object, and the samples of the first that zingers hit.
func (c camera) scan(object system.Sinogram, depth int, rng *rand.Rand) (rows []system.Sinogram, hits []int) {
	bins, counts := object.Geometry.Bins, make([][]float64, depth+2)
	for z := range counts {
		for _, b := range object.Data {
			counts[z] = append(counts[z], distuv.Poisson{Lambda: c.photons * math.Exp(-float64(b)), Src: rng}.Rand())
		}
		for i := bins; i < len(object.Data); i++ {
			mean, before := c.photons*math.Exp(-float64(object.Data[i])), c.photons*math.Exp(-float64(object.Data[i-bins]))
			counts[z][i] = mean + (1-c.lag)*(counts[z][i]-mean) + c.lag*(counts[z][i-bins]-before)*math.Sqrt(mean/before)
		}
	}
	taps := c.taps
	if taps == nil {
		taps = []float64{1}
	}
	for z := range depth {
		row := system.Sinogram{Geometry: object.Geometry}
		for i := range object.Data {
			var count float64
			for k := 1 - len(taps); k < len(taps); k++ {
				at := i - i%bins + min(max(i%bins+k, 0), bins-1)
				count += taps[max(k, -k)] * ((1-2*c.rowBlur)*counts[z+1][at] + c.rowBlur*(counts[z][at]+counts[z+2][at]))
			}
			if rng.Float64() < c.zingers {
				if count += (8 + 50*rng.Float64()) * math.Sqrt(count); z == 0 {
					hits = append(hits, i)
				}
			}
			row.Data, row.Weights = append(row.Data, float32(math.Log(c.photons/max(count, 0.5)))), append(row.Weights, float32(count))
		}
		rows = append(rows, row)
	}
	return rows, hits
}

func random(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func measure(rows []system.Sinogram) Model { return Measure([]system.Slab{{Rows: rows}}, Known{}) }
