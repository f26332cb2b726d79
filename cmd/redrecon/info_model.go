package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"redrecon/grid"
	"redrecon/internal/par"
	"redrecon/onnx"
)

// timedSide is the side of the image on which `info` times a model.
const timedSide = 256

// A modelReport is what `info` says of a model.
type modelReport struct {
	Format string `json:"format"`
	onnx.Info
	Side    int     `json:"timed_side"`
	Threads int     `json:"threads"`
	Seconds float64 `json:"seconds_per_call"`
	Memory  int64   `json:"bytes_per_call"`
}

// isModelFile reports whether a file is meant as a model, even if it is no
// usable one, so that it gets a model's error messages.
func isModelFile(path string) bool {
	if slices.Contains([]string{".onnx", ".pth", ".pt", ".ckpt", ".safetensors"}, strings.ToLower(filepath.Ext(path))) {
		return true
	}
	file, err := os.Open(path)
	if err != nil || filepath.Ext(path) != "" {
		return false
	}
	defer file.Close()
	var head [3]byte // an ONNX file opens with its version, and then the producer or the graph
	_, err = io.ReadFull(file, head[:])
	return err == nil && head[0] == 0x08 && head[1] < 32 && (head[2] == 0x12 || head[2] == 0x3a)
}

// describeModel opens and times the model at path, and writes what was found.
func describeModel(ctx context.Context, w io.Writer, path string, flags *modelFlags, asJSON bool) error {
	chosen := *flags
	if chosen.Name = path; filepath.Base(path) == path && filepath.Ext(path) == "" {
		chosen.Name = "./" + path // a file, even if it is called bm3d
	}
	model, err := chosen.open(ctx, 0)
	if err != nil {
		return err
	}
	defer model.Close()
	report := modelReport{Format: "onnx", Info: *model.Info, Side: timedSide, Threads: par.Threads(0), Memory: model.Memory(timedSide, timedSide)}
	if report.Seconds, err = timeCall(ctx, model); err != nil {
		return err
	}
	if !asJSON {
		return report.write(w)
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(report)
}

// timeCall returns the seconds of the quickest of a few calls.
func timeCall(ctx context.Context, model *openModel) (float64, error) {
	src, dst := grid.New(timedSide, timedSide), grid.New(timedSide, timedSide)
	for i := range src.Pix {
		src.Pix[i] = float32(i%251) / 251
	}
	best := math.Inf(1)
	for calls, began := 0, time.Now(); calls < 5 && time.Since(began) < time.Second; calls++ {
		start := time.Now()
		if err := model.Denoiser.Denoise(ctx, dst, src, model.Info.SigmaMax); err != nil {
			return 0, err
		}
		best = min(best, time.Since(start).Seconds())
	}
	return best, nil
}

func (r modelReport) write(w io.Writer) error {
	origin := "the file's metadata or flags"
	if r.Probed {
		origin = "the graph and a probe; the --model-* flags override them"
	}
	rows := [][2]string{
		{"model", r.Name},
		{"sha256", r.SHA256},
		{"findings from", origin},
		{"layout", r.Layout + ", " + r.Precision},
		{"sigma input", r.sigmaInput()},
		{"output", r.Output},
		{"range", fmt.Sprint(r.Range)},
		{"noise level", r.levels()},
		{"size", r.size()},
		{"tile halo", fmt.Sprintf("%d pixels", r.Halo)},
	}
	for _, file := range r.ExternalData {
		rows = append(rows, [2]string{"external data", fmt.Sprintf("%q", file)})
	}
	rows = append(rows, [2]string{"time per call", fmt.Sprintf("%.0f ms and about %d MiB for %d x %d pixels (%s, %d threads)",
		math.Ceil(1000*r.Seconds), r.Memory>>20, r.Side, r.Side, r.Device, r.Threads)})
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintf(table, "%s\t%s\n", row[0], row[1])
	}
	return table.Flush()
}

func (r modelReport) sigmaInput() string {
	if r.SigmaInput != "none" && r.SigmaRange != r.Range {
		return fmt.Sprintf("%s, with %g as white", r.SigmaInput, r.SigmaRange)
	}
	return r.SigmaInput
}

func (r modelReport) levels() string {
	if r.SigmaMin == r.SigmaMax {
		return fmt.Sprintf("%.3g (%.3g of 255), fixed", r.SigmaMax, 255*r.SigmaMax)
	}
	text := fmt.Sprintf("%.3g to %.3g (%.3g to %.3g of 255)", r.SigmaMin, r.SigmaMax, 255*r.SigmaMin, 255*r.SigmaMax)
	if r.SigmaInput == "none" {
		return text + ", blind"
	}
	return text
}

func (r modelReport) size() string {
	text := "any"
	switch {
	case r.Width > 0 || r.Height > 0:
		text = strings.ReplaceAll(fmt.Sprintf("fixed at %d x %d pixels", r.Height, r.Width), " 0 ", " any ")
	case r.Multiple > 1:
		text = fmt.Sprintf("multiples of %d", r.Multiple)
	}
	if r.Batch > 1 {
		text += fmt.Sprintf(", in batches of %d", r.Batch)
	}
	return text
}
