package machine

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Units of memory.
const (
	MiB = 1 << 20
	GiB = 1 << 30
)

var sizePattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) *([kmgt])(ib|i|b)?$`)

// ParseBytes reads a size. 4GiB and 4G count in powers of 1024, and 4GB in powers
// of 1000. A number without a unit is refused, since tools disagree on its meaning.
func ParseBytes(text string) (int64, error) {
	parts := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, fmt.Errorf("give a size with its unit, such as 512MiB or 4GiB")
	}
	size, _ := strconv.ParseFloat(parts[1], 64)
	base := 1024.0
	if parts[3] == "b" {
		base = 1000
	}
	for range strings.Index("kmgt", parts[2]) + 1 {
		size *= base
	}
	if size < 1 || size > 1<<60 {
		return 0, fmt.Errorf("give a size above zero that a machine can have, such as 4GiB")
	}
	return int64(size), nil
}

// FormatBytes rounds a size up, in a form that ParseBytes reads.
func FormatBytes(n int64) string {
	if n < 10*GiB {
		return fmt.Sprintf("%dMiB", (n+MiB-1)/MiB)
	}
	return fmt.Sprintf("%dGiB", (n+GiB-1)/GiB)
}
