package recon

// Knobs is for tuning.
var Knobs = map[string]float64{}

func knob(name string, v float64) float64 {
	if k, ok := Knobs[name]; ok {
		return k
	}
	return v
}
