package volume

import (
	"fmt"
	"strconv"
	"strings"

	"redrecon/internal/fault"
)

// A Shard is part Index, from 0, of Count. The zero Shard is the whole.
type Shard struct {
	Index, Count int
}

// ParseShard reads I/N. Empty is the whole.
func ParseShard(text string) (Shard, error) {
	if text == "" {
		return Shard{}, nil
	}
	first, second, _ := strings.Cut(text, "/")
	index, badIndex := strconv.ParseInt(first, 10, 32)
	count, badCount := strconv.ParseInt(second, 10, 32)
	if badIndex != nil || badCount != nil || index < 0 || index >= count {
		return Shard{}, fault.Errorf("--shard %s must be I/N with I from 0 to N-1, such as 0/4", text)
	}
	return Shard{int(index), int(count)}, nil
}

func (s Shard) String() string {
	if s.Count == 0 {
		return ""
	}
	return fmt.Sprintf("%d/%d", s.Index, s.Count)
}

// of returns the shard's slices. They are neighbours, so that it reads whole slabs.
func (s Shard) of(slices []int) []int {
	if s.Count == 0 {
		return slices
	}
	return slices[len(slices)*s.Index/s.Count : len(slices)*(s.Index+1)/s.Count]
}
