package tomo

// A blockPass is a block's passage through a chunk, as the vector form of scatter needs
// it. Vectors cannot scatter, so each pixel near the block fetches instead: it
// estimates which of the block's rays is nearest, and takes a few taps around that.
// A tap's weight comes from the ray's true position, so taps too many do no harm.
type blockPass struct {
	pix            []float32
	base, first    ray // the block's base and first ray in pix, counted from the pass's first line
	line, lines    int
	values         []float32
	offsets, steps []int32 // the block's lanes
	count, taps    int32

	// The mean distance between the rays, and its change from line to line, in
	// units of 2^-24; and the first tap's place relative to the nearest ray.
	spacing, widening, firstTap float32
}

// scatterBy is chunk.scatter through a kernel that works on vectors of some lanes.
func (b *chunk) scatterBy(kernel func(*blockPass), lanes int, values []float32, v *view, blocks []block) {
	s := &b.pass
	s.pix = b.pix
	for k := range blocks {
		bl := &blocks[k]
		lo, hi := max(int(bl.lo), b.lo), min(int(bl.hi), b.hi)
		if lo < hi {
			s.base, s.line, s.lines = b.path(bl.base, lo), lo, hi-lo
			s.values, s.offsets, s.steps = values, v.offsets[bl.lane:], v.steps[bl.lane:]
			s.first, s.count = b.path(v.lane(bl, 0), lo), bl.count
			s.chooseTaps(bl.unevenness, b.size, lanes)
			kernel(s)
		}
		values = values[bl.count:]
	}
}

// chooseTaps takes enough taps for all rays within a pixel of a pixel, on the line
// where they are closest. A tap for every lane is always enough.
func (s *blockPass) chooseTaps(unevenness float32, size, lanes int) {
	last := s.count - 1
	first, change := float32(4*one), float32(0) // a lone ray needs one tap
	if last > 0 {
		perRay := 1 / float32(last)
		apart := ray{int64(s.offsets[last] - s.offsets[0]), int64(s.steps[last] - s.steps[0])}
		first, change = float32(apart.at(s.line))*perRay, float32(apart.step)*perRay
	}
	final := first + change*float32(s.lines-1)
	closest := max(min(first, final), -max(first, final)) // not positive if the rays cross
	s.taps = int32(lanes)
	if closest*float32(lanes) > one {
		const estimate = 0.02 // bounds the error of the kernels' arithmetic, in rays
		reach := float32(one+4*roundingSlack(size))/closest + unevenness + estimate
		s.taps = min(int32(2*reach)+1, s.taps)
	}
	s.spacing, s.widening, s.firstTap = 2*first, 2*change, float32(1-s.taps)/2
}

// measureUnevenness returns the farthest, in spacings, that any of a block's rays lies
// from where even spacing would put it. In a fan that is the same on all lines, so
// it is taken where the rays are farthest apart.
func measureUnevenness(v *view, bl *block, lastLine int) float32 {
	offsets, steps := v.offsets[bl.lane:][:bl.count], v.steps[bl.lane:][:bl.count]
	n := len(offsets) - 1
	apart, line := ray{int64(offsets[n] - offsets[0]), int64(steps[n] - steps[0])}, 0
	if abs(apart.at(lastLine)) > abs(apart.pos) {
		line = lastLine
	}
	width, worst := apart.at(line), int64(0)
	for i := 1; i < n; i++ {
		at := ray{int64(offsets[i] - offsets[0]), int64(steps[i] - steps[0])}.at(line)
		worst = max(worst, abs(at*int64(n)-int64(i)*width))
	}
	return min(float32(worst)/float32(abs(width)+1), maxLanes)
}
