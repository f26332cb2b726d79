package main

import (
	"context"
	"fmt"

	"redrecon/internal/detector"
	"redrecon/internal/scan"
	"redrecon/pipeline"
	"redrecon/recon"
)

// Beyond these numbers of samples, in a scan and in one of its sinograms, measuring the
// detector would make `info` slow. A run reports the same.
const measuredScan, measuredSinogram = 1 << 28, 1 << 21

// A detectorReport is what `info` says of the detector model.
type detectorReport struct {
	// Noise is the standard deviation of a sample of weight 1: near 1 for photon counts.
	Noise float64 `json:"noise"`
	detector.Faults
	counts bool
}

// measureDetector returns nil if the scan is large, or cannot be calibrated as it is described.
func measureDetector(ctx context.Context, d *scan.Description, options scan.Options) *detectorReport {
	s := d.Scan
	if s == nil || len(d.Needs) > 0 || s.Views*s.Bins > measuredSinogram || s.Views*s.Bins*s.Rows > measuredScan {
		return nil
	}
	r, err := pipeline.Inspect(ctx, pipeline.Request{Scan: d.Path, Read: options, Settings: recon.Settings{Method: "tos-spdhg"}})
	if err != nil || r.Settings.Detector == nil {
		return nil
	}
	return &detectorReport{r.Settings.Noise, *r.Settings.Detector, r.Kind != string(scan.Attenuation)}
}

func (r *detectorReport) lines() []string {
	if r == nil {
		return nil
	}
	lines := []string{fmt.Sprintf("noise %.3g, as a line integral in air", r.Noise), "the noise is not correlated"}
	if r.counts {
		lines[0] = fmt.Sprintf("noise %.3g times the square root of the counts", r.Noise)
	}
	if text := (detector.Model{Faults: r.Faults}).Describe(); text != "" {
		lines[1] = text
	}
	if r.Zingers {
		lines = append(lines, "there are zingers, which a run takes out")
	}
	return lines
}
