package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"

	"redrecon/internal/fault"
	"redrecon/internal/format/array"
	"redrecon/internal/scan"
)

// shownEntries is how many of a file's arrays the plain report lists.
const shownEntries = 20

func init() { subcommands = append(subcommands, newInfoCommand) }

func newInfoCommand() *cobra.Command {
	var (
		options scan.Options
		model   modelFlags
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "info FILE",
		Short: "Show what a scan or a model holds, and what would be assumed",
		Example: `  redrecon info scan.h5
  redrecon info projections/ --angles 0:180
  redrecon info results.mat --dataset sino --json
  redrecon info dncnn.onnx`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path, out := args[0], cmd.OutOrStdout()
			if isModelFile(path) {
				if options != (scan.Options{}) {
					return fault.Errorf("%s is a model, so the flags for scans have no effect", path)
				}
				return describeModel(cmd.Context(), out, path, &model, asJSON)
			}
			if model != (modelFlags{}) {
				return fault.Errorf("%s is no model, so --device and the --model- flags have no effect", path)
			}
			d, err := scan.Describe(cmd.Context(), path, options)
			if err != nil {
				return err
			}
			found := measureDetector(cmd.Context(), d, options)
			if err := cmd.Context().Err(); err != nil {
				return err
			}
			if !asJSON {
				return printDescription(out, d, found.lines())
			}
			encoder := json.NewEncoder(out)
			encoder.SetIndent("", "  ")
			return encoder.Encode(struct {
				*scan.Description
				Detector *detectorReport `json:"detector,omitempty"`
			}{d, found})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with every array of the file")
	registerScanFlags(cmd.Flags(), &options)
	model.registerNetwork(cmd.Flags())
	return cmd
}

func printDescription(out io.Writer, d *scan.Description, detector []string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(label, format string, args ...any) {
		fmt.Fprintf(table, "%s\t%s\n", label, strings.Map(visible, fmt.Sprintf(format, args...)))
	}
	row("file", "%s", d.Path)
	row("format", "%s", strings.TrimSuffix(string(d.Format)+", "+d.Convention, ", "))
	if d.Type != "" {
		row("array", "%s %s", strings.TrimPrefix(d.Dataset+": "+array.ShapeText(d.Shape), ": "), d.Type)
	}
	if v := d.Values; v != nil {
		row("values", "%.7g to %.7g, sum %.9g", v.Min, v.Max, v.Sum)
		if v.NonFinite > 0 {
			row("", "and %d that are NaN or infinite", v.NonFinite)
		}
	}
	if d.Scan != nil {
		printReading(row, d.Scan)
	}
	for _, list := range []struct {
		label string
		lines []string
	}{{"detector", detector}, {"assumed", d.Notes}, {"warning", d.Warnings}, {"needs", d.Needs}, {"holds", entryLines(d)}} {
		for _, line := range list.lines {
			row(list.label, "%s", line)
			list.label = ""
		}
	}
	return table.Flush()
}

// visible keeps names from a file from steering the terminal.
func visible(r rune) rune {
	if unicode.IsControl(r) {
		return '?'
	}
	return r
}

func printReading(row func(label, format string, args ...any), r *scan.Reading) {
	row("scan", "%d x %d x %d (views x rows x bins) of %s", r.Views, r.Rows, r.Bins, cmp.Or(r.Kind, "unknown kind"))
	if r.Kind == scan.Counts {
		row("frames", "%d flat, %d dark", r.Flats, r.Darks)
	}
	if r.FirstAngle != nil {
		row("angles", "%.6g to %.6g degrees", *r.FirstAngle, *r.LastAngle)
	}
	length := func(v float64) string { return strings.TrimSpace(fmt.Sprintf("%.6g %s", v, r.Unit)) }
	row("geometry", "%s beam, detector pixel %s", r.Geometry, length(r.Pitch))
	if r.RowPitch != r.Pitch {
		row("", "row pitch %s", length(r.RowPitch))
	}
	if r.SOD > 0 {
		row("", "source to axis %s, to detector %s", length(r.SOD), length(r.SDD))
	}
	if r.SOD > 0 && r.SDD > 0 {
		row("", "magnification %.5g, pixel at the axis %s", r.SDD/r.SOD, length(r.Pitch*r.SOD/r.SDD))
	}
	if r.ConeAngle > 0 {
		row("", "cone angle %.3g degrees along the axis, fan angle %.3g across it", r.ConeAngle, r.FanAngle)
	} else if r.FanAngle > 0 {
		row("", "fan angle %.3g degrees", r.FanAngle)
	}
	if words := alignment(r.Center, r.CenterRow, r.Roll); words != nil {
		row("", "%s", strings.Join(words, ", "))
	}
	if words := alignment(r.Guess.Center, r.Guess.CenterRow, r.Guess.Roll); words != nil || r.Guess.Sense {
		if r.Guess.Sense {
			words = append(words, "the sense of rotation")
		}
		row("", "first guesses from the header: %s", strings.Join(words, ", "))
	}
	if r.Energy > 0 {
		row("", "energy %.6g keV", r.Energy)
	}
	if r.Distance > 0 {
		row("", "sample to detector %.6g m", r.Distance)
	}
}

// alignment words those of the three values that are known.
func alignment(center, centerRow, roll *float64) (words []string) {
	for i, value := range []*float64{center, centerRow, roll} {
		if value != nil {
			words = append(words, fmt.Sprintf([]string{"axis at bin %.6g", "central ray at row %.6g", "roll %.3g degrees"}[i], *value))
		}
	}
	return words
}

// entryLines lists a file's arrays, but for those of a scan that is fully understood.
func entryLines(d *scan.Description) (lines []string) {
	if len(d.Entries) < 2 || d.Convention != "" && len(d.Needs) == 0 {
		return nil
	}
	largest := slices.SortedStableFunc(slices.Values(d.Entries), func(a, b array.Entry) int { return b.Len() - a.Len() })
	for _, e := range largest[:min(len(largest), shownEntries)] {
		lines = append(lines, e.Name+": "+cmp.Or(e.Broken, array.ShapeText(e.Shape)+" "+e.Type))
	}
	if more := len(d.Entries) - len(lines); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more, which --json lists", more))
	}
	return lines
}
