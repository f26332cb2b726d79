package tomo

import (
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"
)

// The kernels check no bounds; they rely on what this test shows of the blocks, on
// images up to the largest.
func TestBlocksKeepTheKernelsPromises(t *testing.T) {
	r := rand.New(rand.NewPCG(11, 12))
	for i := range 1500 {
		g := randomGeometry(r, []int{20, 300, maxSide}[i%3])
		b := newBeam(g, 8<<r.IntN(2))
		v, width, interleave := b.newView(), b.lanes-1-r.IntN(2), 1+r.IntN(3)
		room := cap(v.blocks)
		b.trace(&v, g.Angles[0])
		b.group(&v, width, interleave)
		rays := 0
		for k := range v.blocks {
			rays += int(v.blocks[k].count)
			if problem := brokenPromise(&v, &v.blocks[k], g.Size, width); problem != "" {
				t.Fatalf("%+v: block %+v %s", g, v.blocks[k], problem)
			}
		}
		if rays != g.Bins || len(v.blocks) > room || len(v.runs) > maxRuns {
			t.Fatalf("%+v: %d rays in %d blocks and %d runs", g, rays, len(v.blocks), len(v.runs))
		}
	}
}

func brokenPromise(v *view, bl *block, size, width int) string {
	lo, hi := int(bl.lo), min(int(bl.hi), size)
	for _, line := range []int{lo, int(bl.hi) - 1} {
		if start := int(bl.base.at(line) >> fracBits); lo < hi && (start < -margin || start+maxLanes >= size+margin) {
			return "leaves the margins"
		}
	}
	for i := range int(bl.count) {
		ray := v.lane(bl, i)
		for _, line := range []int{0, size - 1} {
			if beyond := ray.at(line) - bl.base.at(line); beyond < 0 || beyond > int64(width)*one {
				return "has a ray outside its window"
			}
		}
		for _, line := range []int{lo - 1, hi, size / 2, size - 1} {
			skipped := line >= 0 && line < size && (line < lo || line >= hi)
			if at := ray.at(line); skipped && at > -one && at < int64(size)*one {
				return "skips a line on which it meets the image"
			}
		}
	}
	return ""
}

// The generator hands out any of 32 registers, and a CPU with AVX-512 would run
// the result without complaint.
func TestAVX2KernelsNeedNoAVX512(t *testing.T) {
	source, err := os.ReadFile("kernels_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	wide := regexp.MustCompile(`AVX512|\b(Z\d+|K[0-7]|[XY](1[6-9]|[23]\d))\b`)
	functions := strings.Split(string(source), "\n// func ")[1:]
	if len(functions) == 0 {
		t.Fatal("found no kernels")
	}
	for _, text := range functions {
		if name, _, _ := strings.Cut(text, "("); !strings.HasSuffix(name, "AVX512") && wide.MatchString(text) {
			t.Errorf("%s uses %s", name, wide.FindString(text))
		}
	}
}
