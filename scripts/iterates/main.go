// Command iterates lends redrecon's projector and solver to scripts/train_denoiser.py,
// so that the network learns on the inputs that it will be given, under the same rules.
//
// It reads a request from standard input: a line of JSON, and then little-endian
// float32 values. It answers with arrays on standard output, each a line of JSON and
// then its values.
package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"redrecon/equivariant"
	"redrecon/grid"
	"redrecon/internal/plan"
	"redrecon/internal/solve"
	"redrecon/internal/system"
	"redrecon/onnx"
	"redrecon/tomo"
)

// A request describes a parallel-beam scan of Rows slices, Side pixels wide.
type request struct {
	Rows, Side int
	Angles     []float64 // in radians
	// Without a Model, the values are a volume, and the answer is its line integrals. With
	// one, they are line integrals and then weights, each as rows, views and bins. The answer
	// is then each input of the denoiser, and last the reconstruction.
	Model    string
	Preset   string
	Strength float64
	// SigmaFactor multiplies the automatic sigma, at the same lambda times sigma squared.
	SigmaFactor float64
	// Calls, if positive, is the length of the run.
	Calls int
	Seed  uint64
}

// A header describes one array of the answer.
type header struct {
	Shape [3]int `json:"shape"`
	// An input of the denoiser is the image divided by Scale. It is denoised in the
	// planes across the axis Normal of Shape. Other arrays have none of these.
	Sigma  float64 `json:"sigma,omitempty"`
	Scale  float64 `json:"scale,omitempty"`
	Normal int     `json:"normal"`
}

var shapeIndex = map[equivariant.Axis]int{equivariant.Z: 0, equivariant.Y: 1, equivariant.X: 2}

func main() {
	if err := serve(context.Background(), bufio.NewReader(os.Stdin), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "iterates:", err)
		os.Exit(1)
	}
}

func serve(ctx context.Context, in *bufio.Reader, out io.Writer) error {
	var r request
	line, err := in.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(line, &r)
	}
	if err != nil {
		return fmt.Errorf("the request must begin with a line of JSON: %w", err)
	}
	g := tomo.Parallel(r.Angles, r.Side)
	if err := g.Check(); err != nil {
		return err
	}
	if r.Rows < 1 {
		return errors.New("the request needs at least one row")
	}
	if r.Model == "" {
		return project(r, g, in, out)
	}
	return reconstruct(ctx, r, g, in, out)
}

func project(r request, g tomo.Geometry, in io.Reader, out io.Writer) error {
	slices, err := read(in, r.Rows, r.Side*r.Side)
	if err != nil {
		return err
	}
	projector, err := tomo.NewProjector(g, 1)
	if err != nil {
		return err
	}
	lines := grid.NewVolume(r.Side, len(r.Angles), r.Rows)
	for z, slice := range slices {
		projector.Apply(lines.Slice(z).Pix, slice)
	}
	return write(out, lines, header{})
}

func reconstruct(ctx context.Context, r request, g tomo.Geometry, in io.Reader, out io.Writer) error {
	values, err := read(in, 2*r.Rows, len(r.Angles)*r.Side)
	if err != nil {
		return err
	}
	rows := make([]system.Sinogram, r.Rows)
	for z := range rows {
		rows[z] = system.Sinogram{Geometry: g, Data: values[z], Weights: values[r.Rows+z]}
	}
	model, err := onnx.Open(r.Model, onnx.Options{Threads: 1})
	if err != nil {
		return err
	}
	defer model.Close()

	slab := system.Stack(rows, 1)
	asked := plan.Request{Denoiser: model, Field: r.Side, Coarsening: 1, Preset: r.Preset, Strength: r.Strength, Seed: r.Seed, Threads: 1}
	p, err := plan.New(ctx, asked, []system.Slab{slab})
	if err != nil {
		return err
	}
	if f := r.SigmaFactor; f > 0 {
		p.RED.Sigma, p.RED.Lambda, p.Solver.Gamma = p.RED.Sigma*f, p.RED.Lambda/(f*f), p.Solver.Gamma/f
	}
	p.Solver.Epochs = r.Calls * max(1, p.RED.Every/p.Solver.Subsets)
	var failed error
	normals, calls := p.Normals(slab.System.Grid()), 0
	observe := func(x grid.Volume, sigma float64) {
		if failed == nil {
			failed = write(out, x, header{Sigma: sigma, Scale: p.Scale, Normal: shapeIndex[normals[calls%len(normals)]]})
		}
		calls++
	}
	result, err := solve.Run(ctx, p, slab, solve.Options{Denoiser: model, Threads: 1, Observe: observe})
	if err = errors.Join(err, failed); err != nil {
		return err
	}
	return write(out, result.Volume, header{})
}

func read(in io.Reader, count, length int) ([][]float32, error) {
	arrays := make([][]float32, count)
	for i := range arrays {
		arrays[i] = make([]float32, length)
		if err := binary.Read(in, binary.LittleEndian, arrays[i]); err != nil {
			return nil, fmt.Errorf("the request needs %d values: %w", count*length, err)
		}
	}
	return arrays, nil
}

func write(out io.Writer, v grid.Volume, h header) error {
	h.Shape = [3]int{v.D, v.H, v.W}
	if err := json.NewEncoder(out).Encode(h); err != nil {
		return err
	}
	return binary.Write(out, binary.LittleEndian, v.Pix)
}
