package bench

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"redrecon/internal/atomicfile"
)

// runColumns name the cells that tell one run from another.
const runColumns = "experiment image dose views seed method fit model group "

func (r run) cells(more ...any) []any {
	return append([]any{r.experiment, r.image, r.Dose, r.Views, r.seed, r.Method, r.Settings.Fit, r.Model, r.Group}, more...)
}

func (b *bench) writeCSV() error {
	var results, curves, paired, errs [][]any
	for _, r := range b.runs {
		s := r.Settings
		if r.Failure != "" {
			r.PSNR, r.SSIM, r.Seconds = math.NaN(), math.NaN(), math.NaN()
		}
		results = append(results, r.cells(r.PSNR, r.SSIM, r.Seconds, len(r.Curve), r.Calls, s.Gamma, s.Beta, s.Lambda, s.Sigma, r.Failure, r.Planes))
		for i, p := range r.Curve {
			gap := math.NaN()
			if r.experiment == Convergence {
				gap = p.gap(r.minimum)
			}
			curves = append(curves, r.cells(i+1, p.Seconds, p.Objective, gap, p.PSNR, r.Planes))
		}
	}
	for _, p := range append(b.pairings(), b.planePairings()...) {
		paired = append(paired, []any{p.Model, p.Group, p.Dose, p.Views, p.mean, p.low, p.high, p.samples, p.unit, p.ahead, p.pairs, p.Method, p.Planes, p.baseline.Method, p.baseline.Planes})
	}
	for _, e := range b.equivariance {
		errs = append(errs, []any{e.Model, e.Group, e.sigma, e.error})
	}
	return errors.Join(
		b.writeRows(resultsFile, runColumns+"psnr ssim seconds epochs denoiser_calls gamma beta lambda sigma failure planes", results),
		b.writeRows(curvesFile, runColumns+"epoch seconds objective gap psnr planes", curves),
		b.writeRows(pairedFile, "model group dose views psnr_gain low high samples sample_unit ahead pairs method planes baseline_method baseline_planes", paired),
		b.writeRows(errorsFile, "model group sigma error", errs),
	)
}

func (b *bench) writeRows(name, head string, rows [][]any) error {
	records := [][]string{strings.Fields(head)}
	for _, row := range rows {
		record := make([]string, len(row))
		for i, value := range row {
			record[i] = cell(value)
		}
		records = append(records, record)
	}
	return atomicfile.Write(filepath.Join(b.Folder, name), func(w io.Writer) error { return csv.NewWriter(w).WriteAll(records) })
}

// cell formats a value. NaN is empty, and text that a spreadsheet would take
// for a formula gets an apostrophe in front.
func cell(value any) string {
	switch v := value.(type) {
	case string:
		if strings.IndexAny(strings.TrimSpace(v), "=+-@") == 0 {
			return "'" + v
		}
	case float64:
		if math.IsNaN(v) {
			return ""
		}
		return fmt.Sprintf("%.9g", v)
	}
	return fmt.Sprint(value)
}
