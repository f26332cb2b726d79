package recon

import (
	"redrecon/grid"
	"redrecon/internal/plan"
	"redrecon/tomo"
)

// A Sinogram is the measurement of one slice.
type Sinogram struct {
	// Geometry places the rays, and the image that is wanted.
	Geometry tomo.Geometry
	// Data holds line integrals, or emission counts, view after view.
	Data []float32
	// Weights are the samples' inverse variances up to one common factor, such
	// as a detector's counts. Zero leaves a sample out, but its Data should
	// be near its neighbours', for the FBP that starts a run. Nil means
	// unknown, and so do weights that are all equal but for zeros.
	Weights []float32
	// Emission says that Data counts the photons that the object emits.
	Emission bool
}

// A Result is a finished reconstruction.
type Result struct {
	// Image is attenuation, or activity, per unit of the geometry's length.
	Image grid.Image
	// Settings are those in force, with nothing left to choose: they repeat the run.
	Settings Settings
	// Epochs is the number of passes made over the views.
	Epochs int
	// DenoiserCalls counts the runs of Settings.Denoiser.
	DenoiserCalls int
	// Warnings are what the user should know about this image.
	Warnings []string
}

// An Epoch reports on one pass over the views. Its Number counts from 1, and Expected
// is the number at which the run is likely to end. Seconds have passed since the run
// began, less those spent on reports. Under Settings.History it also has the Objective,
// which is the fit plus the explicit prior, and the Image.
type Epoch = plan.Epoch

// A Validation says how well an image predicts views that it was not given.
// Each error is a weighted root mean square over those views, relative to theirs.
type Validation struct {
	// Views is the number of views left out.
	Views int `json:"views"`
	// Error belongs to the settings under test, and FBP to filtered back-projection.
	Error float64 `json:"error"`
	FBP   float64 `json:"fbp"`
	// Noise is the error that the true image would have.
	Noise float64 `json:"noise"`
	// SmoothedFBP is FBP's error at its best smoothing. An Error above it says that the image's fine detail may be false.
	SmoothedFBP float64 `json:"smoothed_fbp,omitempty"`
}
