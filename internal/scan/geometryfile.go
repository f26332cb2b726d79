package scan

import (
	"cmp"
	"fmt"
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

var headerFile = regexp.MustCompile(`(?i)\.(xtek(helix)?ct|log|pca)$|(^|[/\\])unireconstruction\.xml$`)

// A geometryFile is a scanner's header with its path.
type geometryFile struct {
	*scanner.Header
	path string
}

// parseGeometryFile returns a nil Header for a file that is no scanner's.
func parseGeometryFile(path string) (geometryFile, error) {
	content, err := text.ReadFile(path)
	if err != nil {
		return geometryFile{}, nil //nolint:nilerr // whatever it is, it is no header
	}
	h, err := scanner.Parse(path, content, func(name string) string {
		content, _ := text.ReadFile(format.FindBeside(path, name))
		return content
	})
	if err != nil {
		return geometryFile{}, fault.Errorf("%s %w", path, err)
	}
	return geometryFile{h, path}, nil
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
	hasNone := func(g geometryFile) bool { return len(g.numbered(g.Images.Prefix)) == 0 }
	if withImages := slices.DeleteFunc(slices.Clone(found), hasNone); len(withImages) > 0 {
		found = withImages
	} else if failure != nil || len(found) == 0 {
		return chosen, failure
	}
	for _, g := range found {
		switch {
		case g.hasSiblings():
			return chosen, fault.Errorf("%s holds connected scans, tiled at several heights, which are not stitched; reconstruct each from its own log, such as %s", folder, g.path)
		case !strings.EqualFold(g.Images.Prefix, found[0].Images.Prefix):
			return chosen, fault.Errorf("%s holds several scans; name the geometry file of one, such as %s or %s", folder, found[0].path, g.path)
		case chosen.Header == nil || chosen.Axis == nil && g.Axis != nil:
			chosen = g
		}
	}
	return chosen, nil
}

// images returns the images in the folder that the header names, or else beside the header.
func (g geometryFile) images() []string {
	if g.Images.Folder != "" {
		if images, _, _ := listFolder(format.FindBeside(g.path, strings.TrimRight(g.Images.Folder, `\/`))); len(images) > 0 {
			return images
		}
	}
	images, _, _ := listFolder(filepath.Dir(g.path))
	return images
}

// numbered returns the TIFF files that are named as a prefix and a number, by that number.
func (g geometryFile) numbered(prefix string) map[int]string {
	files := map[int]string{}
	for _, path := range g.images() {
		name, _ := text.Decode([]byte(stem(path)))
		digits, ok := strings.CutPrefix(strings.ToLower(name), strings.ToLower(prefix))
		n, err := strconv.ParseUint(digits, 10, 31)
		if ok && err == nil && strings.HasPrefix(strings.ToLower(filepath.Ext(path)), ".tif") && (g.Images.Digits == 0 || len(digits) == g.Images.Digits) {
			files[int(n)] = path
		}
	}
	return files
}

// hasSiblings reports whether the images of another part of a connected scan lie beside this part's.
func (g geometryFile) hasSiblings() bool {
	return g.Images.Sibling != "" && slices.ContainsFunc(g.images(), func(path string) bool {
		name := filepath.Base(path)
		return strings.HasPrefix(name, g.Images.Sibling) && !strings.HasPrefix(name, g.Images.Prefix)
	})
}

// projections returns one file for each of the header's views.
func (g geometryFile) projections() ([]string, error) {
	names, files, views := g.Images, g.numbered(g.Images.Prefix), len(g.Angles)
	if len(files) == 0 {
		return nil, fault.Errorf("%s describes %d projections named %s, but they are missing; put them in %s, or name other images of the folder with --dataset",
			g.path, views, names.Prefix+"NUMBER.tif", filepath.Join(filepath.Dir(g.path), names.Folder))
	}
	if other := 1 - names.First; len(files) == views && files[other] != "" && files[other+views-1] != "" {
		names.First = other // a whole series that starts at 0 in place of 1, or the reverse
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
