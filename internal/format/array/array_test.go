package array

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// counting returns uint32 values that equal their own position.
func counting(n int) []byte {
	raw := make([]byte, 0, 4*n)
	for i := range n {
		raw = binary.BigEndian.AppendUint32(raw, uint32(i))
	}
	return raw
}

var bigUint32 = Type{Kind: Uint, Size: 4, BigEndian: true}

func TestAnyBoxOfAnyViewHoldsTheRightValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	shapes := [][]int{{}, {7}, {1, 9}, {6, 1, 5}, {4, 3, 2, 5}, {3, 700, 1100}, {2, 3, 400000}}
	for _, shape := range shapes {
		raw := counting(product(shape))
		stored, err := Packed(bytes.NewReader(raw), 0, int64(len(raw)), shape, bigUint32)
		if err != nil {
			t.Fatal(err)
		}
		for trial := range max(3, 40/(1+len(raw)>>18)) {
			axes := random.Perm(len(shape))
			a := stored.View(axes...)
			start, count := make([]int, len(shape)), slices.Clone(a.Shape)
			for i := range start {
				if trial > 0 && random.IntN(3) > 0 {
					start[i] = random.IntN(count[i])
					count[i] = 1 + random.IntN(count[i]-start[i])
				}
			}
			got := make([]float64, product(count))
			if err := Read(t.Context(), got, a, start, count); err != nil {
				t.Fatal(err)
			}
			index := make([]int, len(shape))
			for _, v := range got {
				want := 0
				for i, axis := range axes {
					want += (start[i] + index[i]) * product(shape[axis+1:])
				}
				if v != float64(want) {
					t.Fatalf("%v as %v, box %v+%v at %v: %v, want %d", shape, axes, start, count, index, v, want)
				}
				Next(index, count)
			}
		}
	}
}

func TestLargeReadsComeInSmallPiecesAndTouchEachBlockOnce(t *testing.T) {
	block, touched := []int{3, 100, 512}, map[[3]int]int{}
	a, _ := New(Source{Shape: []int{20, 1000, 1024}, Type: Float32, Block: block, Read: func(dst []byte, start, count []int) error {
		if len(dst) > pieceBytes {
			t.Errorf("a piece of %d bytes", len(dst))
		}
		first, n, index := make([]int, 3), make([]int, 3), make([]int, 3)
		for i := range first {
			first[i] = start[i] / block[i]
			n[i] = (start[i]+count[i]-1)/block[i] - first[i] + 1
		}
		for more := true; more; more = Next(index, n) {
			touched[[3]int{first[0] + index[0], first[1] + index[1], first[2] + index[2]}]++
		}
		return nil
	}})
	if err := Read(t.Context(), make([]float32, 7*900*1000), a, []int{2, 50, 10}, []int{7, 900, 1000}); err != nil {
		t.Fatal(err)
	}
	for at, n := range touched {
		if n != 1 {
			t.Errorf("block %v was decoded %d times", at, n)
		}
	}
	if len(touched) != 3*10*2 {
		t.Errorf("%d blocks were decoded, want 60", len(touched))
	}
}

func TestALargeStreamIsUnpackedOnceForEachRead(t *testing.T) {
	shape := []int{5, 1000, 1000}
	raw, passes := counting(product(shape)), 0
	stream := NewStream(int64(len(raw)), func() (io.Reader, error) { passes++; return bytes.NewReader(raw), nil })
	a, err := Packed(stream, 0, int64(len(raw)), shape, bigUint32)
	if err != nil || a.Block(0) != 1 || a.Block(1) != 1000 {
		t.Fatalf("blocks %d and %d, error %v", a.Block(0), a.Block(1), err)
	}
	got := make([]float32, 5*1000)
	for i, row := range []int{999, 3} {
		err := Read(t.Context(), got, a, []int{0, row, 0}, []int{5, 1, 1000})
		if err != nil || passes != i+1 || got[4001] != float32(4e6+1000*row+1) {
			t.Errorf("row %d: value %v after %d passes, error %v", row, got[4001], passes, err)
		}
	}
}

func TestNumberTypes(t *testing.T) {
	for _, c := range []struct {
		typ  Type
		raw  string
		want float64
	}{
		{Type{Kind: Int, Size: 1}, "\xfe", -2},
		{Type{Kind: Int, Size: 2, BigEndian: true}, "\xff\x00", -256},
		{Type{Kind: Int, Size: 8}, "\xff\xff\xff\xff\xff\xff\xff\xff", -1},
		{Type{Kind: Uint, Size: 8}, "\x00\x00\x00\x00\x00\x00\x00\x80", 1 << 63},
		{Type{Kind: Float, Size: 2}, "\xff\x7b", 65504},
		{Type{Kind: Float, Size: 2}, "\x01\x80", -0x1p-24},
		{Type{Kind: Float, Size: 2}, "\x00\xfc", math.Inf(-1)},
	} {
		got := make([]float64, 1)
		if decode(got, []byte(c.raw), c.typ); got[0] != c.want {
			t.Errorf("%s %x is %v, want %v", c.typ, c.raw, got[0], c.want)
		}
	}
}
