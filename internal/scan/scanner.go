package scan

import (
	"cmp"
	"context"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/scanner"
)

var (
	xradiaFile = regexp.MustCompile(`(?i)\.txrm$`)
	// Zeiss's software leaves such files beside a scan.
	xradiaAside = regexp.MustCompile(`(?i)(drift|warm.?up)[^/\\]*$`)
)

// readScanner reads a scanner's geometry file, and the projections that it names.
func (b *opener) readScanner(ctx context.Context, g geometryFile) error {
	if b.options.Dataset != "" {
		return fault.Settingf("Dataset", "%s names its own projections; leave out {Dataset}, or give the folder to read it without the geometry file", g.path)
	}
	b.format = format.Folder
	b.adoptHeader(g)
	paths, err := g.projections()
	if err != nil {
		return err
	}
	g.Angles, b.name = g.Angles[:len(paths)], g.Images.Prefix+"*.tif"
	b.adoptAngles(g)
	b.Files = append(b.Files, g.path)
	for _, name := range g.Parts {
		b.Files = append(b.Files, format.FindBeside(g.path, name))
	}
	if b.contents.data, err = b.openSeries(ctx, g.path, paths); err != nil {
		return err
	}
	shape := b.contents.data.Shape
	if shape[0] != len(paths) || g.Rows > 0 && (shape[1] != g.Rows || shape[2] != g.Bins) {
		return fault.Errorf("%s describes %d images of %d rows and %d columns, which contradicts the files' %d of %d x %d; "+
			"use the header of this scan, or give the geometry by flags, with --dataset '%s'", g.path, len(paths), g.Rows, g.Bins, shape[0], shape[1], shape[2], b.name)
	}
	b.adoptGuesses(g, shape[1], shape[2])
	if g.White > 0 && b.options.Flat == "" {
		b.flatLevel = new(float32(g.White))
	}
	return nil
}

// readXradia reads a .txrm file.
func (b *opener) readXradia(_ context.Context, c container) (bool, error) {
	if c.Xradia == nil {
		return false, nil
	}
	if err := b.takeData(c, cmp.Or(b.dataset(), scanner.XradiaImages)); err != nil {
		return true, err
	}
	h, err := c.Xradia.Header()
	if err != nil {
		return true, fault.Errorf("%s %w", c.Path, err)
	}
	g := geometryFile{Header: h, path: c.Path}
	b.adoptHeader(g)
	if b.options.Flat == "" {
		if ratio := c.Xradia.ExposureRatio(); ratio != 1 {
			b.flatGain = ratio
		}
		if b.flats, err = c.optional(scanner.XradiaReference); len(b.flats) == 0 {
			b.note("the file has no reference image; give one, such as an .xrm file, with --flat")
		}
	}
	return true, err
}

// findXradia returns the one Zeiss scan among a folder's files, or "".
func findXradia(folder string, files []string) (string, error) {
	files = slices.DeleteFunc(slices.Clone(files), func(path string) bool { return !xradiaFile.MatchString(path) })
	if scans := slices.DeleteFunc(slices.Clone(files), xradiaAside.MatchString); len(scans) > 0 {
		files = scans
	}
	if len(files) > 1 {
		return "", fault.Errorf("%s holds %d Zeiss scans; name one, such as %s or %s", folder, len(files), files[0], files[1])
	}
	return strings.Join(files, ""), nil
}

// adoptHeader gives the scan a scanner's geometry.
func (b *opener) adoptHeader(g geometryFile) {
	b.convention, b.kind, b.layout, b.statesBeam = g.Maker, Counts, standardLayout, true
	b.SOD, b.SDD, b.Cone, b.shifts = g.SOD, g.SDD, g.SOD > 0, g.Shifts
	b.doubtsSense = true
	b.Views, b.Rows, b.Bins = len(g.Angles), g.Rows, g.Bins
	b.setPixel(g.Pitch, "mm", g.RowPitch, "mm")
	b.adoptAngles(g)
	b.adoptGuesses(g, g.Rows, g.Bins)
	for _, note := range g.Notes {
		b.note("%s %s", filepath.Base(g.path), note)
	}
	for _, warning := range g.Warnings {
		b.warn("%s %s", g.path, warning)
	}
}

func (b *opener) adoptAngles(g geometryFile) {
	b.setAngles(angleList{values: g.Angles, unit: degrees, origin: filepath.Base(g.path), exact: true})
}

func (b *opener) adoptGuesses(g geometryFile, rows, bins int) {
	fromMiddle := func(offset *float64, n int) *float64 {
		if offset == nil || n == 0 {
			return nil
		}
		return new(*offset + float64(n-1)/2)
	}
	b.Guess = Guess{fromMiddle(g.Axis, bins), fromMiddle(g.CentralRow, rows), g.Roll, g.SOD > 0 && b.options.Angles == ""}
}

// scannerIn returns the geometry file, or else the Zeiss scan, that a folder holds.
// Both are empty if it holds neither, or if the user chooses the images.
func (b *opener) scannerIn(path string) (g geometryFile, xradia string, err error) {
	if b.options.Dataset != "" {
		return g, "", nil
	}
	_, files, _ := listFolder(path)
	if g, err = findGeometryFile(path, files); g.Header == nil && err == nil {
		xradia, err = findXradia(path, files)
	}
	if g.Header == nil && xradia == "" && err == nil {
		g = headerAbove(path)
	}
	return g, xradia, err
}

// headerAbove returns the geometry file in a folder's parent whose projections the folder holds, if any.
func headerAbove(folder string) geometryFile {
	_, files, _ := listFolder(filepath.Join(folder, ".."))
	for _, path := range files {
		if scannersOwn.MatchString(path) {
			if g, _ := parseGeometryFile(path); len(g.numbered) > 0 && samePath(filepath.Dir(g.images[0]), filepath.Clean(folder)) {
				return g
			}
		}
	}
	return geometryFile{}
}

// A header's open beam is refused where the images' brightest level lies outside these
// multiples of it, as when they have been converted to 8 bits or to transmission.
const (
	dimmestBeam   = 0.01
	brightestBeam = 2
)

// checkOpenBeam holds the open beam that a scanner's header states to the images.
func (b *opener) checkOpenBeam(ctx context.Context) error {
	if !b.statesBeam || b.flatLevel == nil || b.flat.level != b.flatLevel {
		return nil
	}
	views, err := b.probeViews(ctx)
	if err != nil {
		return ctx.Err() // a damaged row is reported by the read that needs it
	}
	stated, levels := float64(*b.flatLevel), brightLevels(views)
	if brightest := quantile(levels, 1); brightest < dimmestBeam*stated || median(levels) > brightestBeam*stated {
		return b.ask("the header of %s gives the open beam as %g, which contradicts the images, whose bright parts are at %.4g; "+
			"use the images as the scanner wrote them, or give their open beam with --flat", b.Path, stated, brightest)
	}
	return nil
}
