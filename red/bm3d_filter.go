package red

import "redrecon/internal/patch"

// bm3dThreshold is the least coefficient that the first pass keeps, in units of sigma.
const bm3dThreshold = 2.7

// filter shrinks the stack of the blocks at those corners, and adds them back
// with a weight that falls with the noise that is left in them.
func (w *bm3dWorker) filter(j *bm3dJob, corners []int) {
	stack, window := w.stack[:len(corners)], taper()
	j.analyse(stack, j.noisy.Pix, corners)
	mean, left := stack[0][0], float32(0)
	if j.second {
		j.analyse(w.pilot[:len(corners)], j.pilot.Pix, corners)
		for i := range stack {
			left += j.loops.Wiener(&stack[i], &w.pilot[i], 1)
		}
	} else {
		for i := range stack {
			left += j.loops.Threshold(&stack[i], bm3dThreshold)
		}
	}
	stack[0][0] = mean // never shrunk, so that a dark region keeps its level
	for span := len(stack) / 2; span >= 1; span /= 2 {
		haarLevel(j.loops, stack, span)
	}
	for i, corner := range corners {
		j.loops.Transform(&stack[i], &j.transform.inverse, stack[i][:], patch.Side)
		j.loops.Spread(j.sum.Pix[corner:], j.weight.Pix[corner:], j.sum.W, &stack[i], window, 1/max(left, 1))
	}
}

// analyse fills the stack with the 3-D transform of the blocks: a 2-D one of each,
// and a Haar transform across them.
func (j *bm3dJob) analyse(stack []patch.Block, pixels []float32, corners []int) {
	for i, corner := range corners {
		j.loops.Transform(&stack[i], &j.transform.forward, pixels[corner:], j.noisy.W)
	}
	for span := 1; span < len(stack); span *= 2 {
		haarLevel(j.loops, stack, span)
	}
}

func haarLevel(loops *patch.Kernels, stack []patch.Block, span int) {
	for i := 0; i < len(stack); i += 2 * span {
		loops.Butterfly(&stack[i], &stack[i+span])
	}
}
