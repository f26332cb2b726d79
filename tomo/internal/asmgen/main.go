// Command asmgen writes package tomo's vector kernels. It reads their signatures
// and the layout of their structs from the package itself.
package main

import (
	"go/types"
	"log"

	. "github.com/mmcloughlin/avo/build"   //nolint:revive,staticcheck // reads as assembly
	. "github.com/mmcloughlin/avo/operand" //nolint:revive,staticcheck
	"github.com/mmcloughlin/avo/reg"
	"golang.org/x/tools/go/packages"
)

const path = "redrecon/tomo"

var (
	scope *types.Scope
	sizes = types.SizesFor("gc", "amd64")
)

func main() {
	loaded, err := packages.Load(&packages.Config{Mode: packages.LoadSyntax}, path)
	if err != nil {
		log.Fatal(err)
	}
	scope = loaded[0].Types.Scope()
	Package(path)
	declareData()
	for _, s := range []isa{{"AVX2", 8}, {"AVX512", 16}} {
		s.project()
		s.backproject()
		s.scatter()
		s.interpolate("interpolateFlat", false)
		s.interpolate("interpolateCurved", true)
		s.resample()
		s.resampleAdjoint()
	}
	for vectors := 1; vectors <= maxVectors; vectors++ {
		gather(vectors)
		spread(vectors)
		collect(vectors)
	}
	convolver()
	fdk()
	add()
	scale()
	moveRows("copyRows", false)
	moveRows("addRows", true)
	transpose("transposeEight", false)
	transpose("addTransposedEight", true)
	Generate()
}

// A record is a register that points to one of tomo's structs.
type record struct {
	ptr reg.Register
	typ types.Type
}

func recordAt(ptr reg.Register, typeName string) record {
	return record{ptr, scope.Lookup(typeName).Type()}
}

// field returns the address of a field, or of a field within a field. That of a
// slice holds the pointer to its elements.
func (r record) field(names ...string) Mem {
	m, typ := Mem{Base: r.ptr}, r.typ
	for _, name := range names {
		layout := typ.Underlying().(*types.Struct)
		var fields []*types.Var
		for i := 0; i == 0 || fields[i-1].Name() != name; i++ {
			fields = append(fields, layout.Field(i))
		}
		m, typ = m.Offset(int(sizes.Offsetsof(fields)[len(fields)-1])), fields[len(fields)-1].Type()
	}
	return m
}

// each emits a loop over the structs in a slice parameter.
func each(param, typeName string, body func(r record, next LabelRef)) {
	r, left := recordAt(Load(Param(param).Base(), GP64()), typeName), Load(Param(param).Len(), GP64())
	TESTQ(left, left)
	JZ(LabelRef(param + "_done"))
	Label(param)
	body(r, LabelRef(param+"_next"))
	Label(param + "_next")
	ADDQ(U32(sizes.Sizeof(r.typ)), r.ptr)
	DECQ(left)
	JNZ(LabelRef(param))
	Label(param + "_done")
}

func load64(src Op) reg.GPVirtual {
	r := GP64()
	MOVQ(src, r)
	return r
}

func load32(src Mem) reg.GPVirtual {
	r := GP64()
	MOVLQSX(src, r)
	return r
}

func finish() {
	VZEROUPPER()
	RET()
}
