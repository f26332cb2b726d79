package scan

import (
	"cmp"
	"context"
	"math"
)

// Thresholds of profile.kind. Shares are of profile.top unless stated.
const (
	unityTolerance  = 0.05 // the open beam of transmission data lies this close to 1
	maxTransmission = 1.5  // and its noise stays below this
	minTransmission = 0.02 // an end that reads less may be the air of line integrals
	levelTolerance  = 0.02 // share of a level by which noise can lift another above it
	zeroEnd         = 0.02 // share within which one end counts as zero
	zeroEnds        = 0.1  // the same for both ends together, and for a negative mean
	litEnd          = 0.25 // share from which an end counts as lit by the beam
	openEnd         = 0.7  // share from which an end counts as open beam
	maxLineIntegral = 20   // no detector measures a transmission of exp(-20)
	hollow          = 0.9  // a middle below this share of both shoulders is a sample's shadow
)

// resolveKind decides what the numbers measure.
func (b *opener) resolveKind(ctx context.Context) error {
	hasReference := b.flat.present() || b.dark.present()
	b.Source.Kind = sourceOf(b.options.Kind+b.options.Flat+b.options.Dark != "", b.kind != "" || hasReference)
	if b.Kind = Kind(b.options.Kind); b.Kind == "" && hasReference {
		b.Kind = Counts
	}
	if b.Kind != "" && b.kind != "" && b.Kind != b.kind {
		b.warn("%s holds %s by its own account, but is taken as %s; leave out --kind, --flat and --dark to follow the file", b.Path, b.kind, b.Kind)
	}
	if b.Kind = cmp.Or(b.Kind, b.kind); b.Kind != "" {
		return nil
	}
	views, err := b.probeViews(ctx)
	if err != nil {
		return err
	}
	p, ok := newProfile(b.lines(views))
	if !ok {
		return b.ask("%s holds no finite numbers in the views that were sampled; check the file, or give --kind", b.Path)
	}
	const evidence = "%s (--kind): the detector's ends read %.4g and %.4g, and its mean is %.4g"
	switch b.Kind = p.kind(); {
	case b.Kind == "":
		return b.ask("%s could hold intensities, line integrals or emission: the detector's ends read %.4g and %.4g, and its mean is %.4g; "+
			"say which with --kind counts, --kind attenuation or --kind emission", b.Path, p.dim, p.bright, p.mean)
	case p.normalised():
		b.flat.level = new(float32(1))
		b.note(evidence, "taken as transmission, with an open beam of 1", p.dim, p.bright, p.mean)
	case b.Kind == Counts && p.domed():
		b.warn("%s is taken as counts, although the middle of the detector is its brightest part; "+
			"give --flat if the beam is uneven, or --kind attenuation if these are line integrals", b.Path)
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
	return !p.whole && math.Abs(p.bright-1) < unityTolerance && p.mean < (1+levelTolerance)*p.bright && p.top < maxTransmission
}

// shadowed reports whether the middle is darker than the brightest part of either side.
func (p profile) shadowed() bool { return p.middle < hollow*p.shoulder }

// domed reports whether the values rise from both ends to the middle.
func (p profile) domed() bool {
	return p.middle-p.bright > max(levelTolerance*math.Abs(p.bright), significance*p.endError) && !p.shadowed()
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
		if p.bright >= litEnd*p.top && (!p.domed() || p.bright >= openEnd*p.middle) {
			return Counts
		}
	case endsAtZero && p.mean >= -zeroEnds*p.top:
		return Attenuation
	case p.domed() && p.top >= maxLineIntegral: // line integrals in some unit, or a beam that fades outwards
	case p.dim > 0 && p.bright >= (1-levelTolerance)*p.mean && p.top >= maxLineIntegral:
		return Counts
	case p.dim > 0 && p.dim >= p.mean && p.bright >= openEnd*p.top:
		return Counts
	case p.mean > (p.dim+p.bright)/2 && p.mean > 0 && p.top < maxLineIntegral:
		return Attenuation // of a sample wider than the detector
	case p.dim > litEnd*p.top && p.shadowed() && p.top >= maxLineIntegral:
		return Counts // in a beam that fades towards its edges
	}
	return ""
}
