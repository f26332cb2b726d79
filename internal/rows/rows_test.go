package rows

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"redrecon/internal/scan"
)

// counting is a scan whose samples tell their place, and which counts its decoding.
type counting struct {
	Layout
	decoded map[int]int // by block
	longest int         // the most rows returned at once
	damaged int         // a block that cannot be read, or -1
}

func (c *counting) value(view, row, bin int) float32 { return float32((view*c.Rows+row)*c.Bins + bin) }

func (c *counting) frame(view, lo, hi int) (frame []float32) {
	for i := range (hi - lo) * c.Bins {
		frame = append(frame, c.value(view, lo+i/c.Bins, i%c.Bins))
	}
	return frame
}

func (c *counting) row(row int) scan.Row {
	r := scan.Row{Flat: c.frame(-1, row, row+1)}
	for view := range c.Views {
		r.Data = append(r.Data, c.frame(view, row, row+1)...)
	}
	return r
}

func (c *counting) decode(lo, hi int) error {
	for block := lo / c.Block; block <= (hi-1)/c.Block; block++ {
		if c.decoded[block]++; block == c.damaged {
			return errors.New("damaged")
		}
	}
	return nil
}

func (c *counting) ReadRows(_ context.Context, lo, hi int) (rows []scan.Row, err error) {
	if err := c.decode(lo, hi); err != nil {
		return nil, err
	}
	c.longest = max(c.longest, hi-lo)
	for row := lo; row < hi; row++ {
		rows = append(rows, c.row(row))
	}
	return rows, nil
}

func (c *counting) ReadViews(_ context.Context, lo, hi int, visit func(int, []float32) error) error {
	err := c.decode(lo, hi)
	for view := 0; view < c.Views && err == nil; view++ {
		err = visit(view, c.frame(view, lo, hi))
	}
	return err
}

func (c *counting) References(_ context.Context, lo, hi int) (rows []scan.Row, err error) {
	for row := lo; row < hi; row++ {
		rows = append(rows, scan.Row{Flat: c.frame(-1, row, row+1)})
	}
	return rows, nil
}

func TestEveryBlockIsDecodedOnceWithinTheMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	scratch := t.TempDir()
	for range 500 {
		rows := 1 + random.IntN(70)
		source := &counting{Layout{1 + random.IntN(9), rows, 3, 1 + random.IntN(rows)}, map[int]int{}, 0, -1}
		slabRows, step, margin := 1+random.IntN(40), 1+random.IntN(9), random.IntN(3)
		var spans [][2]int
		var wanted []int
		for row := random.IntN(rows); row < rows; row += step {
			lo, hi := max(0, row-margin), min(rows, row+1+margin)
			spans = append(spans, [2]int{lo, hi})
			for ; lo < hi; lo++ {
				wanted = append(wanted, lo)
			}
		}
		reader, err := Open(t.Context(), source, source.Layout, wanted, Options{Memory: 2 * int64(slabRows) * source.RowBytes(), Scratch: scratch})
		if err != nil {
			t.Fatal(err)
		}
		for _, span := range spans {
			got, err := reader.Rows(t.Context(), span[0], span[1])
			if err != nil || len(got) != span[1]-span[0] {
				t.Fatalf("%+v: %d rows for %v, %v", source.Layout, len(got), span, err)
			}
			for i, row := range got {
				if want := source.row(span[0] + i); !slices.Equal(row.Data, want.Data) || !slices.Equal(row.Flat, want.Flat) || row.Dark != nil {
					t.Fatalf("%+v: row %d is wrong", source.Layout, span[0]+i)
				}
			}
		}
		reader.Close()
		for block, times := range source.decoded {
			if times > 1 || source.longest > slabRows {
				t.Fatalf("%+v, slabs of %d: block %d decoded %d times, %d rows at once", source.Layout, slabRows, block, times, source.longest)
			}
		}
	}
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestDamageCostsOnlyItsOwnRows(t *testing.T) {
	source := &counting{Layout{4, 8, 3, 2}, map[int]int{}, 0, 1}
	reader, err := Open(t.Context(), source, source.Layout, []int{0, 1, 2, 3, 4, 5, 6, 7}, Options{Memory: 1 << 20})
	if err != nil {
		t.Fatal(err)
	}
	for row := range 8 {
		if _, err := reader.Rows(t.Context(), row, row+1); (err != nil) != (row == 2 || row == 3) {
			t.Errorf("row %d: %v", row, err)
		}
	}
}
