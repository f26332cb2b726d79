package tomo

import (
	"math"

	"redrecon/internal/par"
)

// A smearer spreads a batch of filtered views back over the image.
type smearer struct {
	Geometry
	span    span
	threads int
	rows    []float32
}

func newSmearer(g Geometry, _ kernels, s span, threads int) *smearer {
	return &smearer{g, s, threads, make([]float32, batchViews*s.count)}
}

func (s *smearer) row(i int) []float32 { return s.rows[i*s.span.count:][:s.span.count] }

func (s *smearer) run(image []float32, angles []float64, first bool) {
	par.For(s.threads, s.Size, func(_, r int) {
		out, y := image[r*s.Size:][:s.Size], (s.half()-float64(r))*s.Pixel
		if first {
			clear(out)
		}
		for i, a := range angles {
			sin, cos := math.Sincos(a)
			row := s.row(i)
			for c := range out {
				x := (float64(c) - s.half()) * s.Pixel
				t, w := x*cos+y*sin, 1.0
				if s.fan() {
					depth := s.SOD - x*sin + y*cos
					if t, w = t/depth, s.SOD*s.SOD/(depth*depth); s.Curved {
						t, w = math.Atan(t), w/(1+t*t)
					}
					t *= s.SDD
				}
				if u := t/s.Pitch + s.Center - float64(s.span.first); u >= 0 && u < float64(len(row)-1) {
					j := int(u)
					out[c] += float32(w) * (row[j] + float32(u-float64(j))*(row[j+1]-row[j]))
				}
			}
		}
	})
}
