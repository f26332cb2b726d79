// Package red is regularisation by denoising: the Denoiser interface, the RED
// term that a solver adds to its gradient, and two denoisers that need no
// network.
package red

import (
	"context"

	"redrecon/grid"
)

// A Denoiser removes white noise of standard deviation sigma from an image
// scaled to [0, 1]. It writes to dst, which has the size of src and does not
// overlap it, and leaves src as it is.
type Denoiser interface {
	Denoise(ctx context.Context, dst, src grid.Image, sigma float32) error
}

// A Limited denoiser cannot work at every noise level, as with a network that
// was trained for one.
type Limited interface {
	Denoiser
	// Level returns the noise level that Denoise removes when asked for sigma.
	Level(sigma float32) float32
}

// An IterateTrained denoiser may have learned to give the true image from a
// solver's iterates, and not from white noise alone. Such a one takes another
// sigma and lambda, and its output serves as the result.
type IterateTrained interface {
	Denoiser
	TrainedOnIterates() bool
}

// A Wrapper is a denoiser around another, whose capabilities it shares. Give your
// own wrappers this method, or the run will treat them as denoisers of white noise.
type Wrapper interface {
	Denoiser
	Unwrap() Denoiser
}

// As returns the first denoiser that has the capability T, going from d inwards
// through Wrappers.
func As[T Denoiser](d Denoiser) (T, bool) {
	for {
		found, ok := d.(T)
		wrapper, wraps := d.(Wrapper)
		if ok || !wraps {
			return found, ok
		}
		d = wrapper.Unwrap()
	}
}

// A Concurrent denoiser may say that it takes several calls at once, which lets
// each core have a plane of a volume to itself. A Wrapper does not pass this on.
type Concurrent interface {
	Denoiser
	Concurrent() bool
}

// A VolumeDenoiser is a Denoiser of volumes.
type VolumeDenoiser interface {
	DenoiseVolume(ctx context.Context, dst, src grid.Volume, sigma float32) error
}
