package scan

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

// contents is what a file says by itself, before the options and any inference.
type contents struct {
	format     format.Name
	convention string // such as "NXtomo"
	file       *format.File

	data         *array.Array
	name         string // of data in the file
	layout       string // as in Options; "" if the file does not say
	flats, darks []*array.Array
	// flatTime, if not nil, places a frame of flats[part], which has so many, among
	// the views. It gives NaN if it cannot, and may give infinities for the ends.
	flatTime             func(part, frame, frames int) float64
	flatGain             float64      // the views' exposure over the flats'; 0 if they are equal
	flatLevel, darkLevel *float32     // stand in for frames that were not taken
	statesBeam           bool         // the file says which beam it is, even if parallel
	keys                 []float64    // NXtomo's image_key of each frame of data
	shifts               [][2]float64 // of each view, as in scanner.Header
	doubtsSense          bool         // the file does not fix the sign of its angles
	monitor              []float64    // the beam's intensity for each frame of data
	flipRows, flipBins   bool         // of the stored frames
	angles               angleList    // those in force
	fileAngles           angleList    // the file's own
	nameColumns          []column     // the numbers in the names of a folder's projections
	flatNumbers          []float64    // the last number in the name of each of its flats
	projectionFiles      []string
	kind                 Kind
}

// An opener builds a Scan.
type opener struct {
	*Scan
	contents
	options Options
	probed  [][]float32 // kept by probeViews
	order   []string    // the axes of the stored projections
	// undecided, if not nil, collects the questions that would otherwise end the opening.
	undecided *[]string
}

// Open reads the headers of a file or a folder of images, and a few of its
// values, and decides what they mean.
func Open(ctx context.Context, path string, o Options) (*Scan, error) {
	b := &opener{Scan: &Scan{Path: path}, options: o}
	if err := b.build(ctx); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b.Scan, nil
}

func (b *opener) build(ctx context.Context) error {
	b.options = b.options.lowered()
	b.Options = b.options
	if err := b.options.check(); err != nil {
		return err
	}
	for _, step := range []func(context.Context) error{
		b.findContents, b.findAngles, b.arrange, b.findReferences,
		b.applyFlips, b.resolveStorage, b.checkOpenBeam, b.applyMonitor, b.screenReferences,
		b.resolveAngles, b.resolveKind, b.resolveGeometry, b.applyShifts,
	} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	b.finish()
	return nil
}

// ask reports something that only the user can decide.
func (b *opener) ask(format string, args ...any) error {
	err := fault.Errorf(format, args...)
	if b.undecided == nil {
		return err
	}
	*b.undecided = append(*b.undecided, err.Error())
	return nil
}

func (b *opener) findContents(ctx context.Context) error {
	path := b.Path
	if info, err := os.Stat(path); err == nil && info.IsDir() && !format.HoldsZarr(path) {
		g, xradia, err := b.scannerIn(path)
		switch path = xradia; {
		case err != nil:
			return err
		case g.Header != nil:
			return b.readScanner(ctx, g)
		case xradia == "":
			return b.readFolder(ctx)
		}
	}
	if strings.ContainsAny(filepath.Base(path), "*?[") && !exists(path) {
		return fault.Settingf("Dataset", "%s is a pattern, not a file; give the folder %s as the scan, and {Dataset} '%s'", path, filepath.Dir(path), filepath.Base(path))
	}
	file, err := b.openFile(ctx, path)
	if errors.Is(err, format.ErrUnknown) {
		if g, err := parseGeometryFile(path); err != nil {
			return err
		} else if g.Header != nil {
			return b.readScanner(ctx, g)
		}
	}
	if err != nil {
		return err
	}
	b.file, b.format = file, file.Format
	entries, err := file.Entries()
	if err != nil {
		return err
	}
	c := container{File: file, entries: entries}
	for _, read := range []func(context.Context, container) (bool, error){b.readInterfile, b.readXradia, b.readExchange, b.readNeXus, b.readHelsinki} {
		if recognised, err := read(ctx, c); recognised || err != nil {
			return err
		}
	}
	return b.readPlain(ctx, c)
}

// openFile opens a file that stays open with the scan.
func (b *opener) openFile(ctx context.Context, path string) (*format.File, error) {
	file, err := format.Open(ctx, path)
	if err == nil {
		b.open = append(b.open, file)
	}
	return file, err
}

func (b *opener) finish() {
	for _, closer := range b.open {
		if file, ok := closer.(*format.File); ok {
			b.Files = append(b.Files, file.Files()...)
		}
	}
	slices.SortFunc(b.Files, format.CompareNatural)
	b.Files = slices.Compact(b.Files)

	if bounds := b.flat.series(); len(bounds) > 2 {
		b.FlatTimes = pick(b.flat.times, bounds[:len(bounds)-1])
		b.note("the flats form %d series, which are interpolated in time", len(b.FlatTimes))
	}
	data := b.Scan.data.array
	b.RowBlock = data.Block(1)
	if data.Orientation != "" {
		b.corrected("the TIFF Orientation")
		b.note("the images are %s, as their Orientation tag says", data.Orientation)
	}
	for i, f := range b.allFrames() {
		// ReadViews holds at least one frame, and References at least one row of every frame.
		held := max(batchBytes, 4*b.Bins*b.Rows*b.viewBatch(b.Bins*b.Rows))
		if i > 0 {
			held = max(batchBytes, 4*b.Bins*len(f.picks))
		}
		b.ReadMemory = max(b.ReadMemory, f.array.Scratch()+int64(min(held, 4*b.Bins*b.Rows*len(f.picks))))
		for _, warning := range f.array.Warnings {
			b.warn("%s: %s", f.array.Origin, warning)
		}
	}
	b.Warnings = slices.Compact(b.Warnings)
	if b.Kind != Counts {
		b.Saturation = 0
	} else if data.Type.Size <= 2 {
		b.Saturation = cmp.Or(b.Saturation, float32(data.Type.Greatest()))
	}
}
