package recon_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"redrecon/grid"
	"redrecon/recon"
	"redrecon/tomo"
)

// throughCamera gives a scan of counted photons blur, uneven gains, flicker and zingers.
func throughCamera(sino recon.Sinogram, photons float64) recon.Sinogram {
	rng, bins := rand.New(rand.NewPCG(5, 6)), sino.Geometry.Bins
	gains, out := make([]float64, bins), recon.Sinogram{Geometry: sino.Geometry}
	for j := range gains {
		gains[j] = 1 + 0.02*rng.NormFloat64()
	}
	for view := range slices.Chunk(sino.Weights, bins) {
		level := 1 + 0.01*rng.NormFloat64()
		for j := range view {
			var count float64
			for k, tap := range []float64{0.05, 0.15, 0.6, 0.15, 0.05} {
				count += level * gains[j] * tap * float64(view[min(max(j+k-2, 0), bins-1)])
			}
			if rng.Float64() < 0.004 {
				count += photons * rng.Float64() / 2
			}
			out.Data, out.Weights = append(out.Data, float32(math.Log(photons/count))), append(out.Weights, float32(count))
		}
	}
	return out
}

func cameraScan() (ideal, faulty recon.Sinogram, g tomo.Geometry) {
	g = tomo.Parallel(angles(120, 180), 128)
	g.Pitch, g.Pixel = 0.5, 0.5
	ideal = noisy(exact(g, discs), 3000, 1)
	return ideal, throughCamera(ideal, 3000), g
}

func TestTheDetectorModelServesEveryMethodAndFit(t *testing.T) {
	ideal, faulty, g := cameraScan()
	truth := picture(g, discs)
	for _, s := range []recon.Settings{{}, {Method: "tos-spdhg"}, {Method: "spdhg", Fit: "poisson"}, {Method: "tos-spdhg", Fit: "kl"}, {Method: "tos-spdhg", Fit: "ls"}} {
		best, modelled := distance(run(t, ideal, s).Image, truth), distance(run(t, faulty, s).Image, truth)
		s.Detector = &recon.Detector{}
		unmodelled, idealUnmodelled := distance(run(t, faulty, s).Image, truth), distance(run(t, ideal, s).Image, truth)
		if !(modelled < 0.8*unmodelled && modelled < 2*best && best < 1.01*idealUnmodelled) {
			t.Errorf("%s %s: error %.4f with the model and %.4f without; from an ideal detector %.4f and %.4f", s.Method, s.Fit, modelled, unmodelled, best, idealUnmodelled)
		}
	}
}

func TestTheDetectorModelServesLineIntegrals(t *testing.T) {
	_, faulty, g := cameraScan()
	faulty.Weights = nil
	modelled, unmodelled := run(t, faulty, recon.Settings{}), run(t, faulty, recon.Settings{Detector: &recon.Detector{}})
	if with, without := distance(modelled.Image, picture(g, discs)), distance(unmodelled.Image, picture(g, discs)); !(with < 0.7*without) {
		t.Errorf("error %.4f with the model, and %.4f without", with, without)
	}
	if again := run(t, faulty, modelled.Settings); !slices.Equal(again.Image.Pix, modelled.Image.Pix) {
		t.Error("the resolved settings give another image")
	}
}

func TestAThinTubeAboutTheAxisIsNotTakenForRings(t *testing.T) {
	g := tomo.Parallel(angles(120, 180), 128)
	tube := []disc{{0, 0, 55, 0.02}, {0, 0, 31.5, 0.01}, {0, 0, 29.5, -0.01}}
	image := run(t, throughCamera(noisy(exact(g, tube), 3000, 1), 3000), recon.Settings{}).Image
	var wall, count float64
	for i, v := range image.Pix {
		if r := math.Hypot(float64(i%128)-63.5, float64(i/128)-63.5); math.Abs(r-30.5) < 0.5 {
			wall, count = wall+float64(v), count+1
		}
	}
	if kept := (wall/count - 0.02) / 0.01; !(kept > 0.7 && kept < 1.2) {
		t.Errorf("the wall keeps %.2f of its contrast", kept)
	}
}

func TestTheAxisShowsAPinAndNoRings(t *testing.T) {
	g := tomo.Parallel(angles(120, 180), 128)
	for _, object := range [][]disc{{{2, 1, 55, 0.02}}, {{2, 1, 55, 0.02}, {0, 0, 5, 0.04}}} {
		image, truth := run(t, throughCamera(noisy(exact(g, object), 3000, 1), 3000), recon.Settings{}).Image, picture(g, object)
		for i, v := range image.Pix {
			if r := math.Hypot(float64(i%128)-63.5, float64(i/128)-63.5); (r < 3 || r > 7 && r < 40) && !(math.Abs(float64(v/truth.Pix[i])-1) < 0.15) {
				t.Fatalf("%d discs, %.1f pixels from the axis: %g, want %g", len(object), r, v, truth.Pix[i])
			}
		}
	}
}

func TestPhaseFringesDrawNoStreaks(t *testing.T) {
	g, object := tomo.Parallel(angles(24, 180), 160), []disc{{-20, 5, 35, 0.02}, {30, -10, 22, 0.02}}
	sino := exact(g, object)
	if resolve(t, noisy(sino, 3e4, 1)).Detector.Fringes {
		t.Error("fringes were found in a scan without any")
	}
	sharp := slices.Clone(sino.Data)
	for i := 2; i < len(sharp)-2; i++ { // the transport-of-intensity equation
		sino.Data[i] -= 0.6 * (sharp[i-2] - 2*sharp[i] + sharp[i+2])
	}
	spread := func(image grid.Image) float64 {
		var inside []float64
		for i, v := range image.Pix {
			if math.Hypot(float64(i%160)-79.5+20, float64(i/160)-79.5+5) < 25 {
				inside = append(inside, float64(v))
			}
		}
		return stat.StdDev(inside, nil)
	}
	sino = noisy(sino, 3e4, 1)
	followed, held := run(t, sino, recon.Settings{}), run(t, sino, recon.Settings{Detector: &recon.Detector{}})
	if a, b := spread(followed.Image), spread(held.Image); !(a < b/2) {
		t.Errorf("uniform matter varies by %.2g, and by %.2g if held at zero", a, b)
	}
}

func TestAVeryNoisyScanGrowsNoFilaments(t *testing.T) {
	g := tomo.Parallel(angles(120, 180), 192)
	sino := noisy(exact(g, []disc{{0, 0, 80, 0.01}, {0, 0, 72, -0.008}}), 200, 1)
	worst := func(image grid.Image) (most float64) {
		for i, v := range image.Pix {
			if math.Hypot(float64(i%192)-95.5, float64(i/192)-95.5) < 60 {
				most = max(most, math.Abs(float64(v)-0.002)/0.01)
			}
		}
		return most
	}
	result := run(t, sino, recon.Settings{})
	if most := worst(result.Image); !(result.Settings.Coarsening > 1 && most < 0.15) {
		t.Errorf("coarsening %g: uniform matter is off by %.2f of the wall's value", result.Settings.Coarsening, most)
	}
	s := result.Settings
	if again := run(t, sino, s); !slices.Equal(again.Image.Pix, result.Image.Pix) {
		t.Error("the resolved settings give another image")
	}
	s.Start, s.Init, s.Epochs = result.Image, "", 1
	if moved := distance(run(t, sino, s).Image, result.Image); !(moved < 0.15) {
		t.Errorf("one more epoch from the result moves it by %.2f", moved)
	}
	if v, err := recon.Validate(context.Background(), sino, recon.Settings{}); err != nil || !(math.Abs(v.Error/v.Noise-1) < 0.1) {
		t.Errorf("%+v, %v; want an error at the noise level", v, err)
	}
}

// BenchmarkDetectorModel reports a default run's time with the model over that without, which
// must stay under 1.3. The scan has every fault, and both runs make the same number of epochs.
func BenchmarkDetectorModel(b *testing.B) {
	g := tomo.Parallel(angles(180, 180), 256)
	g.Pitch, g.Pixel = 0.25, 0.25
	sino := throughCamera(noisy(exact(g, discs), 1e4, 1), 1e4)
	var spent [2]time.Duration
	for b.Loop() {
		s := recon.Settings{}
		for i := range spent {
			began := time.Now()
			result, err := recon.Reconstruct(context.Background(), sino, s)
			if spent[i] += time.Since(began); err != nil {
				b.Fatal(err)
			}
			r := result.Settings // given these, the second run measures nothing of the detector
			s = recon.Settings{Epochs: result.Epochs, Noise: r.Noise, NoiseGrowth: r.NoiseGrowth, Detector: &recon.Detector{}}
		}
	}
	b.ReportMetric(spent[0].Seconds()/spent[1].Seconds(), "times")
}

func TestValidationKnowsTheDetectorAndAFalselySharpImage(t *testing.T) {
	_, faulty, _ := cameraScan()
	good, err := recon.Validate(context.Background(), faulty, recon.Settings{})
	if err != nil || !(math.Abs(good.Error/good.Noise-1) < 0.15 && good.Error < good.SmoothedFBP && good.SmoothedFBP <= good.FBP) {
		t.Errorf("%+v, %v; want an error at the noise level, and below a smoothed FBP's", good, err)
	}
	if weak, err := recon.Validate(context.Background(), faulty, recon.Settings{Method: "spdhg", Prior: "none", Epochs: 30}); err != nil || !(weak.Error > 1.01*weak.SmoothedFBP) {
		t.Errorf("without a prior: %+v, %v", weak, err)
	}
}
