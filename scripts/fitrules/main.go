// Fitrules fits the constants of the automatic rules, plan.Rules, by coordinate search
// on simulated scans of phantoms and of training slices. It prints the fitted values,
// for internal/plan/constants.go.
//
//	go run ./scripts/fitrules -images SLICES/ SigmaAtUnitGain REDWeight
//	go run ./scripts/fitrules -images SLICES/ -method tos-spdhg EdgeSlope SlopePower
//	go run ./scripts/fitrules -images SLICES/ -model dncnn.onnx WhiteNoiseSigma
//	go run ./scripts/fitrules -slices 16 -size 128 -preset fast Fast.Sigma Fast.Weight
//
// Without names it fits all but the slabs' accelerations. Never give it the images on which the program is scored.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"path/filepath"
	"reflect"
	"strings"

	"redrecon/internal/format"
	"redrecon/internal/metrics"
	"redrecon/internal/plan"
	"redrecon/internal/simulate"
	"redrecon/internal/solve"
	"redrecon/internal/system"
	"redrecon/models"
	"redrecon/onnx"
)

const (
	heldOut   = 12   // training leaves out one slice in so many
	epochCost = 0.15 // dB that twice the epochs must gain
	leastGain = 0.01 // dB for which a constant moves
	step      = 1.25
)

// conditions are dealt to the objects in turn.
var conditions = []simulate.Options{
	{Views: 180, Dose: 1e4}, {Views: 45, Dose: 2e4}, {Views: 180, Dose: 1e3}, {Views: 20, Dose: 1e6}, {Views: 360, Dose: 1e5},
}

func main() {
	var r plan.Request
	flag.StringVar(&r.Method, "method", "", "as the command's")
	flag.StringVar(&r.Fit, "fit", "", "as the command's")
	flag.StringVar(&r.Prior, "prior", "", "as the command's")
	flag.IntVar(&r.Subsets, "subsets", 0, "as the command's")
	flag.StringVar(&r.Preset, "preset", "", "as the command's")
	depth := flag.Int("slices", 0, "scan so many slices of generated solids, in place of the images")
	model := flag.String("model", "", "an ONNX file, in place of the embedded network")
	images := flag.String("images", "", "the folder of training slices, as PNG; those that training holds out are used")
	size := flag.Int("size", 256, "pixels on a side")
	flag.Parse()

	if r.UsesDenoiser(false) && *model == "" {
		r.Denoiser = must(models.Default(onnx.Options{}))
	} else if *model != "" {
		r.Denoiser = must(onnx.Open(*model, onnx.Options{}))
	}
	scans, names := simulateScans(*images, *size, *depth), flag.Args()
	if len(names) == 0 {
		for field := range reflect.TypeFor[plan.Rules]().Fields() {
			if field.Type.Kind() == reflect.Float64 {
				names = append(names, field.Name)
			}
		}
	}
	fitted := search(plan.Fitted, names, func(rules plan.Rules) float64 { return score(rules, r, scans) })
	fmt.Printf("%+v\n", fitted)
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func simulateScans(folder string, size, depth int) (scans []simulate.Scan) {
	var objects []simulate.Object
	for _, name := range []string{"rock:1", "foam:1", "abdomen:1", "rock:2", "foam:2"} {
		if depth == 0 {
			objects = append(objects, must(simulate.Phantom(name, size)))
		} else if !strings.HasPrefix(name, "abdomen") { // which has no depth
			objects = append(objects, must(simulate.PhantomVolume(name, size, depth)))
		}
	}
	files := must(filepath.Glob(filepath.Join(folder, "*.png")))
	for i := heldOut - 1; folder != "" && depth == 0 && i < len(files); i += heldOut {
		image, _, err := format.ReadImage(files[i], "")
		objects = append(objects, must(simulate.FromImage(files[i], must(image, err), size, 0, false)))
	}
	for i, object := range objects {
		o := conditions[i%len(conditions)]
		o.Seed = uint64(i)
		scans = append(scans, must(simulate.Run(context.Background(), object, o)))
	}
	return scans
}

// score is the mean PSNR, less the cost of the epochs.
func score(rules plan.Rules, r plan.Request, scans []simulate.Scan) (sum float64) {
	ctx := context.Background()
	for _, scan := range scans {
		var rows []system.Sinogram
		for _, row := range scan.Rows().Rows {
			rows = append(rows, system.Sinogram(row))
		}
		slab := system.Stack(rows, 1)
		result := must(solve.Run(ctx, must(rules.New(ctx, r, []system.Slab{slab})), slab, solve.Options{Denoiser: r.Denoiser}))
		sum += metrics.PSNR(result.Volume.Slice(len(rows)/2), scan.Truth, scan.Peak()) - epochCost*math.Log2(float64(result.Epochs))
	}
	return sum / float64(len(scans))
}

// search moves each named constant by factors of step while the score gains, until none moves.
func search(rules plan.Rules, names []string, score func(plan.Rules) float64) plan.Rules {
	best := score(rules)
	for moved := true; moved; {
		moved = false
		for _, name := range names {
			value := constant(&rules, name)
			for _, factor := range []float64{step, 1 / step} {
				for gained := true; gained; {
					was := value.Float()
					value.SetFloat(was * factor)
					now := score(rules)
					log.Printf("%s %.3g: %+.3f dB", name, value.Float(), now-best)
					if gained = now > best+leastGain; gained {
						best, moved = now, true
					} else {
						value.SetFloat(was)
					}
				}
			}
		}
	}
	return rules
}

// constant finds one by a name such as REDWeight or Fast.Sigma.
func constant(rules *plan.Rules, name string) reflect.Value {
	value := reflect.ValueOf(rules).Elem()
	for part := range strings.SplitSeq(name, ".") {
		if value.Kind() == reflect.Struct {
			value = value.FieldByName(part)
		}
	}
	if value.Kind() != reflect.Float64 {
		log.Fatalf("there is no constant %s; internal/plan/constants.go lists them", name)
	}
	return value
}
