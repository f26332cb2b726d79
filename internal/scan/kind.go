package scan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"redrecon/internal/format/array"
)

// How the projections are sampled to tell counts from line integrals.
const (
	sampleViews = 8
	endShare    = 32   // each end of the detector is this fraction of its width
	topQuantile = 0.99 // stands for the greatest value, without the outliers
)

// Thresholds of profile.kind. Shares are of profile.top unless stated.
const (
	unityTolerance      = 0.05 // the open beam of transmission data lies this close to 1
	maxTransmission     = 1.5  // and its noise stays below this
	minTransmission     = 0.02 // an end that reads less may be the air of line integrals
	meanTolerance       = 0.02 // share of the brighter end by which noise can lift the mean above it
	zeroEnd             = 0.02 // share within which one end counts as zero
	zeroEnds            = 0.1  // the same for both ends together, and for a negative mean
	litEnd              = 0.25 // share from which an end counts as lit by the beam
	openEnd             = 0.7  // share from which an end counts as open beam
	maxLineIntegral     = 20   // no detector measures a transmission of exp(-20)
	minUnscaledExposure = 1000 // counts
)

// A profile sums up a sample of the projections.
type profile struct {
	dim, bright float64 // the median levels at the two ends of the detector
	mean, top   float64
	whole       bool // every value is a whole number
}

// resolveKind decides what the numbers measure.
func (b *opener) resolveKind(ctx context.Context) error {
	b.Kind = Kind(b.options.Kind)
	b.Source.Kind = sourceOf(b.options.Kind+b.options.Flat+b.options.Dark != "", b.kind != "" || b.flat.present() || b.dark.present())
	if b.Kind == "" && (b.Scan.flat.present() || b.Scan.dark.present()) {
		b.Kind = Counts
	}
	if b.Kind = cmp.Or(b.Kind, b.kind); b.Kind != "" {
		return nil
	}
	p, ok, err := b.sample(ctx)
	if err != nil {
		return err
	}
	if !ok {
		return b.ask("%s holds no finite numbers in the views that were sampled; check the file, or give --kind", b.Path)
	}
	const evidence = "%s (--kind): the detector's ends read %.4g and %.4g, and its mean is %.4g"
	switch b.Kind = p.kind(); {
	case b.Kind == "":
		return b.ask("%s could hold intensities, line integrals or emission: the detector's ends read %.4g and %.4g, and its mean is %.4g; "+
			"say which with --kind counts, --kind attenuation or --kind emission", b.Path, p.dim, p.bright, p.mean)
	case p.normalised():
		b.Scan.flat.level = new(float32(1))
		b.note(evidence, "taken as transmission, with an open beam of 1", p.dim, p.bright, p.mean)
	case b.Kind == Counts:
		b.note(evidence, "taken as counts", p.dim, p.bright, p.mean)
	default:
		b.note(evidence, "taken as line integrals", p.dim, p.bright, p.mean)
	}
	return nil
}

// normalised reports whether the data is transmission, already divided by the flat.
func (p profile) normalised() bool {
	return p.peaksAtOne() && p.dim > minTransmission
}

func (p profile) peaksAtOne() bool {
	return !p.whole && math.Abs(p.bright-1) < unityTolerance && p.mean < (1+meanTolerance)*p.bright && p.top < maxTransmission
}

// kind assumes that the sample is thickest near the axis: it then darkens the middle of
// the detector in counts, and raises it in line integrals. It returns "" if in doubt.
func (p profile) kind() Kind {
	endsAtZero := math.Abs(p.dim) <= zeroEnd*p.top || max(-p.dim, p.bright) <= zeroEnds*p.top
	switch {
	case p.normalised():
		return Counts
	case p.peaksAtOne(): // with one end at 0 and one at 1, either may be the air
	case p.whole && p.top > 1:
		if p.bright >= litEnd*p.top {
			return Counts
		}
	case endsAtZero && p.mean >= -zeroEnds*p.top:
		return Attenuation
	case p.dim > 0 && p.bright >= (1-meanTolerance)*p.mean && p.top >= maxLineIntegral:
		return Counts
	case p.dim > 0 && p.dim >= p.mean && p.bright >= openEnd*p.top:
		return Counts
	case p.mean > (p.dim+p.bright)/2 && p.mean > 0 && p.top < maxLineIntegral:
		return Attenuation // of a sample wider than the detector
	case p.dim > litEnd*p.top && p.top >= minUnscaledExposure:
		return Counts // in a beam that fades towards its edges
	}
	return ""
}

// sample reads a few rows near the middle of a few views.
func (b *opener) sample(ctx context.Context) (p profile, ok bool, err error) {
	var all, left, right []float64
	data, end := b.Scan.data, max(1, b.Bins/endShare)
	rows := []int{b.Rows / 2}
	if data.array.Block(0) == 1 && data.array.Block(1) < b.Rows { // more rows cost little
		rows = slices.Compact([]int{b.Rows / 4, b.Rows / 2, 3 * b.Rows / 4})
	}
	// Where all the views are decoded together, one read takes them all.
	reads, span := min(sampleViews, b.Views), 1
	if data.array.Block(0) >= b.Views {
		reads, span = 1, min(data.run(0), batchBytes/(4*b.Bins))
	}
	values := make([]float32, span*b.Bins)
	for i := range reads {
		for _, row := range rows {
			if err := array.Read(ctx, values, data.array, []int{data.picks[i*b.Views/reads], row, 0}, []int{span, 1, b.Bins}); err != nil {
				return p, false, err
			}
			for view := 0; view < span; view += max(1, span/sampleViews) {
				line := values[view*b.Bins : (view+1)*b.Bins]
				all, left, right = appendFinite(all, line), appendFinite(left, line[:end]), appendFinite(right, line[b.Bins-end:])
			}
		}
	}
	if len(all) == 0 {
		return p, false, nil
	}
	if len(left) == 0 || len(right) == 0 { // masked ends
		left, right = slices.Clone(all[:1]), slices.Clone(all[len(all)-1:])
	}
	l, r := quantile(left, 0.5), quantile(right, 0.5)
	p = profile{dim: min(l, r), bright: max(l, r), top: quantile(all, topQuantile), whole: true}
	for _, v := range all {
		p.mean += min(v, p.top) / float64(len(all))
		p.whole = p.whole && v == math.Trunc(v)
	}
	return p, true, nil
}

func appendFinite(dst []float64, values []float32) []float64 {
	for _, v := range values {
		if finite(float64(v)) {
			dst = append(dst, float64(v))
		}
	}
	return dst
}
