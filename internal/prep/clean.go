package prep

import (
	"context"

	"redrecon/internal/scan"
)

func (p *Plan) clean(row scan.Row) *sheet {
	s := p.load(row)
	s.fill()
	s.noise = s.measureNoise()
	s.deepenStarved()
	return s
}

func (p *Plan) survey(_ context.Context, s *scan.Scan, _ []scan.Row) error {
	switch {
	case p.Options.Center != nil:
		p.setCenter(*p.Options.Center)
	case s.Center != nil:
		p.setCenter(*s.Center)
	default:
		p.setCenter(p.detector.Center)
		p.warn("the axis is taken to be in the middle; give --center")
	}
	return nil
}
