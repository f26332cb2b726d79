package scan

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"unicode/utf16"

	"redrecon/internal/format/scanner"
)

func littleEndian(values ...any) (data []byte) {
	for _, v := range values {
		data, _ = binary.Append(data, binary.LittleEndian, v)
	}
	return data
}

// compoundFile returns an OLE2 file of version 4, as [MS-CFB] defines it, whose streams
// are named "Storage/Stream". It must fit one sector of each allocation table.
func compoundFile(streams map[string][]byte) []byte {
	const sector, free, end, tableSector = 4096, ^uint32(0), ^uint32(1), ^uint32(2)
	type space struct {
		unit  int
		data  []byte
		table []uint32
	}
	store := func(s *space, data []byte) uint32 {
		first := uint32(len(s.table))
		for piece := range slices.Chunk(data, s.unit) {
			s.data, s.table = append(append(s.data, piece...), make([]byte, s.unit-len(piece))...), append(s.table, uint32(len(s.table)+1))
		}
		s.table[len(s.table)-1] = end
		return first
	}
	padded := func(table []uint32, n int) []byte {
		return littleEndian(table, slices.Repeat([]uint32{free}, n-len(table)))
	}
	type entry struct {
		name                string
		kind                byte
		right, child, start uint32
		size                int
	}
	large, small := &space{unit: sector}, &space{unit: 64}
	entries, storages := []entry{{"Root Entry", 5, free, free, 0, 0}}, map[string]int{}
	add := func(parent int, e entry) int {
		e.right, e.child = entries[parent].child, free
		entries[parent].child = uint32(len(entries))
		entries = append(entries, e)
		return len(entries) - 1
	}
	for _, path := range slices.Sorted(maps.Keys(streams)) {
		storage, name, _ := strings.Cut(path, "/")
		if storages[storage] == 0 {
			storages[storage] = add(0, entry{name: storage, kind: 1})
		}
		into := large
		if len(streams[path]) < sector {
			into = small
		}
		add(storages[storage], entry{name: name, kind: 2, start: store(into, streams[path]), size: len(streams[path])})
	}
	entries[0].start, entries[0].size = store(large, small.data), len(small.data)
	var directory []byte
	for _, e := range entries {
		var name [32]uint16
		n := copy(name[:], utf16.Encode([]rune(e.name)))
		directory = append(directory, littleEndian(name, uint16(2*n+2), e.kind, byte(1), free, e.right, e.child, [36]byte{}, e.start, uint64(e.size))...)
	}
	smallTable, first := store(large, padded(small.table, sector/4)), store(large, directory)
	table := uint32(len(large.table))
	header := littleEndian([]byte(scanner.CompoundMagic), [16]byte{}, []uint16{0x3e, 4, 0xfffe, 12, 6, 0, 0, 0},
		[]uint32{table - first, 1, first, 0, sector, smallTable, 1, end, 0}, padded([]uint32{table}, 109), [sector - 512]byte{})
	return slices.Concat(header, large.data, padded(append(large.table, tableSector), sector/4))
}
