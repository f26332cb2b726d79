package record

import (
	"reflect"

	"redrecon/internal/detector"
	"redrecon/internal/plan"
)

// Settings are a plan as a record stores it. The keys are a stored format: add to them, and never change one.
type Settings struct {
	Method        string           `json:"method,omitempty"`
	Preset        string           `json:"preset,omitempty"`
	Fit           string           `json:"fit,omitempty"`
	Prior         string           `json:"prior,omitempty"`
	Filter        string           `json:"filter,omitempty"`
	Group         string           `json:"group,omitempty"`
	GroupMean     bool             `json:"group_mean,omitempty"`
	DenoiseEvery  int              `json:"denoise_every,omitempty"`
	Slicewise     bool             `json:"slicewise,omitempty"`
	Strength      float64          `json:"strength,omitempty"`
	Lambda        float64          `json:"lambda,omitempty"`
	Sigma         float64          `json:"sigma,omitempty"`
	Beta          float64          `json:"beta,omitempty"`
	P             float64          `json:"p,omitempty"`
	Q             float64          `json:"q,omitempty"`
	C             float64          `json:"c,omitempty"`
	Background    float64          `json:"background,omitempty"`
	Bounds        *[2]float64      `json:"bounds,omitempty"`
	Scale         float64          `json:"scale,omitempty"`
	Noise         float64          `json:"noise,omitempty"`
	NoiseGrowth   *float64         `json:"noise_growth,omitempty"`
	Detector      *detector.Faults `json:"detector,omitempty"`
	Field         int              `json:"field,omitempty"`
	Coarsening    float64          `json:"coarsening,omitempty"`
	Epochs        int              `json:"epochs,omitempty"`
	Subsets       int              `json:"subsets,omitempty"`
	Sampling      string           `json:"sampling,omitempty"`
	Probabilities []float64        `json:"probabilities,omitempty"`
	Steps         string           `json:"steps,omitempty"`
	Gamma         float64          `json:"gamma,omitempty"`
	Average       bool             `json:"average,omitempty"`
	Init          string           `json:"init,omitempty"`
	Seed          uint64           `json:"seed"`
}

// SettingsOf returns what a record stores of a plan.
func SettingsOf(p plan.Plan) (s Settings) {
	copyFields(&s, p.Request())
	return s
}

// Request returns the request from which plan.Restore makes the plan again.
func (s Settings) Request() (r plan.Request) {
	copyFields(&r, s)
	return r
}

// copyFields sets each field of the struct at dst to src's of the same name, if it has one.
func copyFields(dst, src any) {
	to, from := reflect.ValueOf(dst).Elem(), reflect.ValueOf(src)
	for i := range to.NumField() {
		if value := from.FieldByName(to.Type().Field(i).Name); value.IsValid() {
			to.Field(i).Set(value)
		}
	}
}
