package scan

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/scanner"
	"redrecon/internal/format/text"
)

// The names of geometry files. A .log may be any program's.
var (
	scannersOwn = regexp.MustCompile(`(?i)\.(xtek(helix)?ct|pca)$|(^|[/\\])unireconstruction\.xml$`)
	headerFile  = regexp.MustCompile(scannersOwn.String() + `|\.log$|(^|[/\\])geom\.csv$`)
)

// A geometryFile is a scanner's header with its path.
type geometryFile struct {
	*scanner.Header
	path     string
	images   []string       // all those in the projections' folder
	numbered map[int]string // those that are named as projections, by their numbers
}

// parseGeometryFile returns a nil Header for a file that is no scanner's.
func parseGeometryFile(path string) (geometryFile, error) {
	content, _ := text.ReadFile(path) // what is not text is no header
	h, err := scanner.Parse(path, content, func(name string) string {
		content, _ := text.ReadFile(format.FindBeside(path, name))
		return content
	})
	switch {
	case err != nil:
		return geometryFile{}, fault.Errorf("%s %w", path, err)
	case h == nil && scannersOwn.MatchString(path):
		return geometryFile{}, fault.Errorf("%s is named like a scanner's geometry file, but is unreadable or lacks the source's distances; "+
			"copy it again, or read the folder's images without it by --dataset '*.tif'", path)
	case h == nil:
		return geometryFile{}, nil
	}
	g := geometryFile{Header: h, path: path}
	g.findImages()
	return g, nil
}

// findGeometryFile returns the scanner's header among a folder's files, if there is
// one. Scanners leave several for one scan, and for its reconstructions.
func findGeometryFile(folder string, files []string) (chosen geometryFile, err error) {
	var failure error
	var found []geometryFile
	for _, path := range files {
		if headerFile.MatchString(path) {
			g, err := parseGeometryFile(path)
			if failure = cmp.Or(failure, err); g.Header != nil {
				found = append(found, g)
			}
		}
	}
	if withImages := slices.DeleteFunc(slices.Clone(found), func(g geometryFile) bool { return len(g.numbered) == 0 }); len(withImages) > 0 {
		found = withImages
	} else if failure != nil || len(found) == 0 {
		return chosen, failure
	}
	for _, g := range found {
		switch {
		case g.hasSiblings():
			return chosen, fault.Errorf("%s holds connected scans, tiled at several heights, which are not stitched; reconstruct each from its own log, such as %s00.log",
				folder, filepath.Join(folder, g.Images.Sibling))
		case !strings.EqualFold(g.Images.Prefix, found[0].Images.Prefix):
			return chosen, fault.Errorf("%s holds several scans; name the geometry file of one, such as %s or %s", folder, found[0].path, g.path)
		case !g.agrees(found[0]):
			return chosen, fault.Errorf("%s and %s contradict each other on the distances, pixel or angles of one scan; name the one to use", found[0].path, g.path)
		case chosen.Header == nil || chosen.Axis == nil && g.Axis != nil:
			chosen = g
		}
	}
	return chosen, nil
}

// agrees reports whether two headers state the same geometry, but for rounding and the alignment.
func (g geometryFile) agrees(other geometryFile) bool {
	const rounding = 1e-3
	values := func(g geometryFile) []float64 { return []float64{g.SOD, g.SDD, g.Pitch, extent(g.Angles)} }
	return slices.EqualFunc(values(g), values(other), func(x, y float64) bool { return math.Abs(x-y) <= rounding*x })
}

// findImages looks in the folder that the header names, or else beside the header. Where no file
// has the header's prefix, as after renaming or in another code page, the header's own name serves.
func (g *geometryFile) findImages() {
	if g.Images.Folder != "" {
		g.images, _, _ = listFolder(format.FindBeside(g.path, strings.TrimRight(g.Images.Folder, `\/`)))
	}
	if len(g.images) == 0 {
		g.images, _, _ = listFolder(filepath.Dir(g.path))
	}
	for _, name := range []string{g.Images.Prefix, plainStem(g.path)} {
		for _, separator := range []string{"", "_", " ", "-"} {
			if g.numbered = g.named(name + separator); len(g.numbered) > 0 {
				g.Images.Prefix = name + separator
				return
			}
		}
	}
}

// plainStem returns a file's name, without its ending, as text.Decode would give it.
func plainStem(path string) string {
	name, _ := text.Decode([]byte(stem(path)))
	return name
}

// named returns the TIFF files that are named as a prefix and a number, by that number. Those
// of the header's width come first: "s10001" may be the scan s1's, and not view 10001 of s.
func (g geometryFile) named(prefix string) map[int]string {
	usual, others := map[int]string{}, map[int]string{}
	for _, path := range g.images {
		digits, ok := strings.CutPrefix(strings.ToLower(plainStem(path)), strings.ToLower(prefix))
		n, err := strconv.ParseUint(digits, 10, 31)
		switch {
		case !ok || err != nil || !strings.HasPrefix(strings.ToLower(filepath.Ext(path)), ".tif"):
		case len(digits) == g.Images.Digits, len(digits) > g.Images.Digits && digits[0] != '0' && int(n) <= len(g.Angles) && g.Images.Digits > 0:
			usual[int(n)] = path
		case others[int(n)] == "" || len(path) < len(others[int(n)]):
			others[int(n)] = path
		}
	}
	if len(usual) == 0 {
		return others
	}
	return usual
}

// hasSiblings reports whether the images of another part of a connected scan lie beside this part's.
func (g geometryFile) hasSiblings() bool {
	sibling, isPart := g.Images.Sibling, strings.HasPrefix(g.Images.Prefix, g.Images.Sibling)
	return sibling != "" && slices.ContainsFunc(g.images, func(path string) bool {
		name := plainStem(path)
		return strings.HasPrefix(name, sibling) && (!isPart || !strings.HasPrefix(name, g.Images.Prefix))
	})
}

// projections returns one file for each of the header's views.
func (g geometryFile) projections() ([]string, error) {
	names, files, views := g.Images, maps.Clone(g.numbered), len(g.Angles)
	if len(files) == 0 && g.hasSiblings() {
		return nil, fault.Errorf("%s describes connected scans, tiled at several heights, which are not stitched; reconstruct each from its own log, such as %s00.log", g.path, names.Sibling)
	} else if len(files) == 0 {
		return nil, fault.Errorf("%s describes %d projections named %s, but they are missing; put them in %s, or name other images of the folder with --dataset",
			g.path, views, names.Prefix+"NUMBER.tif", filepath.Join(filepath.Dir(g.path), names.Folder))
	}
	if files[0] != "" {
		names.First = 0
	} else if len(files) == views && files[views] != "" {
		names.First = 1
	}
	if names.Counted != "" && len(files) == views-1 && files[names.First+views-1] == "" && exists(filepath.Join(filepath.Dir(g.path), names.Counted)) {
		views--
	}
	var paths, missing []string
	for n := names.First; n < names.First+views; n++ {
		if paths = append(paths, files[n]); files[n] == "" {
			missing = append(missing, fmt.Sprintf("%s%0*d.tif", names.Prefix, digitsOf(files, names.Prefix), n))
		}
		delete(files, n)
	}
	if names.Spare {
		delete(files, names.First+views)
	}
	switch {
	case len(missing) > 0:
		return nil, fault.Errorf("%s describes %d projections, but %d are missing, the first being %s; copy the folder again, or wait for the scan to end",
			g.path, views, len(missing), missing[0])
	case len(files) > 0:
		return nil, fault.Errorf("%s describes %d projections, which contradicts the %d images named %s; use the header of this scan, or move the others away",
			g.path, views, views+len(files), names.Prefix+"NUMBER.tif")
	}
	return paths, nil
}

// digitsOf returns the least width of the numbers in some files' names.
func digitsOf(files map[int]string, prefix string) (digits int) {
	for _, path := range files {
		if n := len(stem(path)) - len(prefix); digits == 0 || n < digits {
			digits = n
		}
	}
	return max(digits, 0)
}
