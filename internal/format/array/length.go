package array

import "strings"

// Metres returns the size of a unit of length, as files spell it, or 0 if the
// name is not known.
func Metres(unit string) float64 {
	name := strings.ToLower(strings.TrimSpace(unit))
	switch strings.TrimSuffix(strings.Replace(name, "meter", "metre", 1), "s") {
	case "m", "metre":
		return 1
	case "cm", "centimetre":
		return 1e-2
	case "mm", "millimetre":
		return 1e-3
	case "um", "µm", "μm", "micron", "micrometre":
		return 1e-6
	case "nm", "nanometre":
		return 1e-9
	}
	return 0
}
