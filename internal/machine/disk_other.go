//go:build !linux && !darwin

package machine

import (
	"math"
	"os"
)

// FreeDisk is not known on this system.
func FreeDisk(string) int64 { return math.MaxInt64 }

// Lock always succeeds on this system.
func Lock(*os.File, bool) bool { return true }
