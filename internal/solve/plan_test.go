package solve

import (
	"context"
	"testing"

	"redrecon/internal/plan"
	"redrecon/internal/system"
)

func TestAPlanThatGivesUpItsSlabsTakesASlicesWeights(t *testing.T) {
	var rows []system.Sinogram
	for seed := range uint64(4) {
		rows = append(rows, noisyDisc(seed, false).Rows...)
	}
	slabs := []system.Slab{system.Stack(rows, 1)}
	deep, err := plan.New(context.Background(), plan.Request{Preset: "fast"}, slabs)
	want, err2 := plan.New(context.Background(), plan.Request{Preset: "fast", Slicewise: true}, slabs)
	if got := deep.SliceBySlice(); err != nil || err2 != nil || deep.RED == want.RED || got.RED != want.RED || got.Solver.Gamma != want.Solver.Gamma {
		t.Errorf("%+v in slabs and %+v without, want %+v; %v, %v", deep.RED, got.RED, want.RED, err, err2)
	}
}
