// Package record is what a run leaves on disk about itself, and the files of
// flags that start one.
package record

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"slices"

	"redrecon/internal/atomicfile"
	"redrecon/internal/detector"
	"redrecon/internal/fault"
	"redrecon/internal/prep"
	"redrecon/internal/solve"
)

// Version is the format that this program writes, and the newest that it reads.
const Version = 2

// A Record says what was asked, what was chosen and how it went. docs/command.md
// describes its keys.
type Record struct {
	Version  int    `json:"version"`
	Program  string `json:"redrecon"`
	Complete bool   `json:"complete"`

	Scan  Input  `json:"scan"`
	Start *Input `json:"init,omitempty"`
	Model *Model `json:"model,omitempty"`
	// Flags are those given that bear on the image, by their long names.
	Flags map[string]string `json:"flags"`
	// FlagsSum tells whether Flags were edited after the run.
	FlagsSum string `json:"flags_sum"`

	// Preparation, Calibration and Settings leave nothing to choose. A record that was
	// of version 1 has no Calibration, which is then measured again.
	Preparation prep.Options      `json:"preparation"`
	Calibration *prep.Calibration `json:"calibration,omitempty"`
	Settings    Settings          `json:"settings"`
	// CalibrationWarnings are those of Warnings that hold for any run with this Calibration.
	CalibrationWarnings []string `json:"calibration_warnings,omitempty"`

	// Slabs is nil if each slice is solved on its own.
	Slabs *Slabs `json:"slabs,omitempty"`

	Output string `json:"output"`
	// CRC32 is the checksum of an output that is one file.
	CRC32 string `json:"crc32,omitempty"`
	// Fingerprint ties each slice in a folder to this run. Release 1 had none.
	Fingerprint string `json:"fingerprint,omitempty"`
	// Force says that an unfinished run was allowed to replace the files at its output.
	Force       bool  `json:"force,omitempty"`
	Uncertainty *File `json:"uncertainty,omitempty"`
	// Window holds the values of 0 and of the greatest number, if Type is an integer.
	Type   string      `json:"type,omitempty"`
	Window *[2]float64 `json:"window,omitempty"`
	Shape  []int       `json:"shape"`
	Pixel  float64     `json:"pixel"`
	Unit   string      `json:"unit,omitempty"`
	Center float64     `json:"center"`
	// CenterRow is in the detector's own rows, and Roll in degrees.
	CenterRow *float64 `json:"center_row,omitempty"`
	Roll      float64  `json:"roll"`
	Views     int      `json:"views"`
	Kind      string   `json:"kind"`

	// The rest is about the process that wrote the record.
	Shard         string             `json:"shard,omitempty"`
	Slices        int                `json:"slices_done"`
	Failed        []Failure          `json:"failed,omitempty"`
	Kernel        string             `json:"kernel"`
	Threads       int                `json:"threads"`
	Seconds       float64            `json:"seconds"`
	Epochs        int                `json:"epochs"`
	DenoiserCalls int                `json:"denoiser_calls"`
	Detector      *detector.Findings `json:"detector,omitempty"`
	Validation    *solve.Validation  `json:"validation,omitempty"`
	Sheet         []string           `json:"sheet,omitempty"`
	Notes         []string           `json:"notes"`
	Warnings      []string           `json:"warnings"`
}

// A Model identifies the denoiser.
type Model struct {
	Name   string `json:"name"`
	SHA256 string `json:"sha256,omitempty"`
	// Memory is the bound that made the model work in smaller tiles, if one did.
	Memory int64 `json:"memory,omitempty"`
}

// Slabs say which slices are solved together.
type Slabs struct {
	// Depth is the most slices of a slab, with the Margin on each side that it does not deliver.
	Depth  int `json:"depth"`
	Margin int `json:"margin"`
	// Starts are the first slices that the slabs deliver, ascending.
	Starts []int `json:"starts"`
}

// A File is a further output.
type File struct {
	Path  string `json:"path"`
	CRC32 string `json:"crc32,omitempty"`
}

// A Failure is a slice that could not be made.
type Failure struct {
	Slice int    `json:"slice"`
	Error string `json:"error"`
}

// Marshal returns the record as indented JSON, with a final newline.
func (r *Record) Marshal() ([]byte, error) {
	r.FlagsSum = Sum(r.Flags)
	data, err := json.MarshalIndent(r, "", "  ")
	return append(data, '\n'), err
}

// Sum returns the CRC-32 of a value as JSON, which has a map's keys in order.
func Sum(value any) string {
	text, _ := json.Marshal(value)
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(text))
}

// Edited reports whether the flags are no longer those that led to the settings.
func (r *Record) Edited() bool { return r.FlagsSum != Sum(r.Flags) }

// Save writes the record atomically.
func (r *Record) Save(path string) error {
	data, err := r.Marshal()
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, data)
}

// Load reads a record. Where there is no file, the error wraps fs.ErrNotExist.
func Load(path string) (*Record, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

func parse(path, text string) (*Record, error) {
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal([]byte(text), &head); err != nil {
		return nil, fault.Errorf("%s is damaged, or is not a run record: %w", path, err)
	}
	if head.Version > Version {
		return nil, fault.Errorf("%s is a run record of version %d, and this redrecon reads up to %d; use a newer redrecon", path, head.Version, Version)
	}
	r := new(Record)
	if err := json.Unmarshal([]byte(text), r); err != nil {
		return nil, fault.Errorf("%s is damaged, or is not a run record: %w", path, err)
	}
	if r.Version < 1 || r.Flags == nil || r.Scan.Path == "" {
		return nil, fault.Errorf("%s is JSON, but not a run record of redrecon; write flags of your own as TOML", path)
	}
	if r.Version == 1 {
		r.migrate()
	}
	if s := r.Slabs; s != nil && (s.Margin < 0 || s.Depth <= 2*s.Margin || !slices.IsSorted(s.Starts)) {
		return nil, fault.Errorf("%s is damaged: its slabs are %+v", path, *s)
	}
	if err := cmp.Or(r.Settings.Request().Check(), r.Preparation.Check()); err != nil {
		return nil, fault.Errorf("%s is damaged: %w", path, err)
	}
	return r, nil
}

// migrate turns a record of version 1 into one of version 2, which has all its keys.
func (r *Record) migrate() {
	r.Version, r.Calibration = 2, nil
	r.Settings.Slicewise = true
	r.CalibrationWarnings = r.Warnings // it did not tell them apart
}

// cause is an error without the path that the message already names.
func cause(err error) error {
	if onPath, ok := errors.AsType[*os.PathError](err); ok {
		return onPath.Err
	}
	return err
}
