package scan

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/format/array"
)

var (
	imageFile = regexp.MustCompile(`(?i)\.(tiff?|btf|tf8|png|jpe?g)$`)
	jpegFile  = regexp.MustCompile(`(?i)\.jpe?g$`)
	angleFile = regexp.MustCompile(`(?i)(angle|theta)s?[^/]*\.(txt|csv|tsv|dat|npy)$|\.(raw)?tlt$`)
	number    = regexp.MustCompile(`\d+`)
	letters   = regexp.MustCompile(`\pL+`)
	camelCase = regexp.MustCompile(`([a-z])([A-Z])`)
	// The words in the names of flats and darks, as beamlines and scanners write them.
	flatWord = regexp.MustCompile(`^((flat|white|bright|open).*|refs?|ff|ob|io|gain|air|.*bak)$`)
	darkWord = regexp.MustCompile(`^(dark.*|df|dc|di|bias|offset|.*drk)$`)
)

// maxReferenceFiles is the most files that a series of flats or darks usually has.
const maxReferenceFiles = 100

// runRecord marks a folder of reconstructed slices, which may lie inside the scan's.
const runRecord = "run.json"

// listFolder returns the images in a folder, and apart from them all else that
// is not hidden.
func listFolder(folder string) (images, others []string, err error) {
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		switch path := filepath.Join(folder, entry.Name()); {
		case strings.HasPrefix(entry.Name(), "."):
		case imageFile.MatchString(path) && !entry.IsDir():
			images = append(images, path)
		default:
			others = append(others, path)
		}
	}
	return images, others, err
}

// A family is files whose names differ only in their numbers.
type family struct {
	pattern string // relative to the folder, with * for each number
	paths   []string
}

// families groups images, the largest family first.
func families(folder string, images []string) []family {
	groups := map[string][]string{}
	for _, path := range images {
		relative, _ := filepath.Rel(folder, path)
		within, name := filepath.Split(relative)
		pattern := within + nameNumber.ReplaceAllString(stem(name), "*") + filepath.Ext(name)
		groups[pattern] = append(groups[pattern], path)
	}
	var all []family
	for _, pattern := range slices.Sorted(maps.Keys(groups)) {
		all = append(all, family{pattern, slices.SortedFunc(slices.Values(groups[pattern]), format.CompareNatural)})
	}
	slices.SortStableFunc(all, func(a, b family) int { return len(b.paths) - len(a.paths) })
	return all
}

// is reports whether a family's name has a word of the pattern more often than the
// projections' name has: the sample itself may be called "dark_wood".
func (f family) is(word *regexp.Regexp, projections string) bool {
	return countWords(f.pattern, word) > countWords(projections, word)
}

// countWords returns how many of the words in a name match a pattern, in lower case.
func countWords(name string, word *regexp.Regexp) (n int) {
	for _, part := range letters.FindAllString(strings.ToLower(camelCase.ReplaceAllString(name, "$1 $2")), -1) {
		if word.MatchString(part) {
			n++
		}
	}
	return n
}

// readFolder reads a folder of projections, with the flats and darks that lie in
// it or in its subfolders.
func (b *opener) readFolder(ctx context.Context) error {
	b.format = format.Folder
	images, others, err := listFolder(b.Path)
	if err != nil {
		return fault.Errorf("cannot read the folder: %w", err)
	}
	for _, other := range others {
		if inside, _, _ := listFolder(other); !exists(filepath.Join(other, runRecord)) {
			images = append(images, inside...)
		}
	}
	projections, rest, err := b.chooseProjections(images)
	if err != nil {
		return err
	}
	var flats, darks []string
	for _, f := range rest {
		switch {
		case f.is(darkWord, projections.pattern):
			darks = append(darks, f.paths...)
		case f.is(flatWord, projections.pattern):
			flats = append(flats, f.paths...)
		case b.options.Dataset == "" && 2*len(f.paths) > len(projections.paths):
			return fault.Errorf("%s holds %d images named %s and %d named %s; choose the projections, as in --dataset '%[3]s'",
				b.Path, len(projections.paths), projections.pattern, len(f.paths), f.pattern)
		case b.options.Dataset == "":
			b.note("%d images named %s are not taken as projections (--dataset, --flat, --dark)", len(f.paths), f.pattern)
		}
	}
	b.name, b.flatNumbers = projections.pattern, lastNumbers(flats)
	if slices.ContainsFunc(lastNumbers(projections.paths), b.fills) { // the flats have a counter of their own
		b.flatNumbers = nil
	}
	b.note("the projections are the %d files named %s, in the order of their numbers (--dataset)", len(projections.paths), projections.pattern)
	b.projectionFiles = b.orderFiles(projections)
	if b.contents.data, err = b.openSeries(ctx, b.Path, b.projectionFiles); err != nil {
		return err
	}
	if b.contents.data.Shape[0] != len(b.projectionFiles) { // files of several frames
		b.nameColumns, b.projectionFiles, b.angles, b.fileAngles = nil, nil, angleList{}, angleList{}
	}
	if jpegFile.MatchString(projections.paths[0]) {
		b.note("the projections are JPEG, whose 8 bits and lossy compression limit the image; use the originals if there are any")
	}
	if b.flats, err = b.folderReference(ctx, "Flat", b.options.Flat, flats); err != nil {
		return err
	}
	if b.darks, err = b.folderReference(ctx, "Dark", b.options.Dark, darks); err != nil {
		return err
	}
	if lists := slices.DeleteFunc(slices.Clone(others), func(path string) bool { return !angleFile.MatchString(path) }); len(lists) == 1 {
		if err := b.folderAngles(ctx, lists[0]); err != nil {
			return err
		}
	}
	if within := filepath.Dir(projections.paths[0]); within != filepath.Clean(b.Path) {
		_, beside, _ := listFolder(within)
		others = append(beside, others...)
	}
	return b.readTomcatLog(others, projections, b.contents.data.Shape[0])
}

// folderAngles reads the list of angles that lies beside the images. If the user gives
// other angles it serves only to compare, and may be unreadable.
func (b *opener) folderAngles(ctx context.Context, path string) error {
	if b.options.Angles == "" {
		return b.readAngles(ctx, path)
	}
	other := &opener{Scan: &Scan{Path: b.Path}}
	if other.readAngles(ctx, path) == nil {
		b.fileAngles = other.angles
	}
	return other.Close()
}

// chooseProjections takes the images that --dataset matches, or else the largest
// family that is not named as flats or darks.
func (b *opener) chooseProjections(images []string) (projections family, rest []family, err error) {
	for _, spec := range []string{b.options.Flat, b.options.Dark} {
		if taken, err := expand(spec); err == nil {
			images = slices.DeleteFunc(images, func(path string) bool {
				return slices.ContainsFunc(taken, func(other string) bool { return samePath(path, other) })
			})
		}
	}
	if projections.pattern = b.options.Dataset; projections.pattern != "" {
		images = slices.DeleteFunc(images, func(path string) bool {
			relative, _ := filepath.Rel(b.Path, path)
			matches, _ := filepath.Match(projections.pattern, relative)
			if matches = matches || filepath.Dir(relative) == filepath.Clean(projections.pattern); matches {
				projections.paths = append(projections.paths, path)
			}
			return matches
		})
		if slices.SortFunc(projections.paths, format.CompareNatural); len(projections.paths) == 0 {
			err = fault.Settingf("Dataset", "no image in %s matches {Dataset} %s", b.Path, projections.pattern)
		}
		return projections, families(b.Path, images), err
	}
	// JPEG files beside others are previews.
	if lossless := slices.DeleteFunc(slices.Clone(images), jpegFile.MatchString); len(lossless) > 0 && 3*len(lossless) >= len(images) {
		images = lossless
	}
	if rest = families(b.Path, images); len(rest) == 0 {
		return projections, nil, fault.Errorf("%s holds no TIFF, PNG or JPEG images; name the scan's file itself", b.Path)
	}
	i := max(0, slices.IndexFunc(rest, func(f family) bool { return !f.is(flatWord, "") && !f.is(darkWord, "") }))
	if len(rest[i].paths) == 1 && len(rest[0].paths) > maxReferenceFiles {
		i = 0 // a stray picture beside projections that are named like flats
	}
	projections = rest[i]
	return projections, slices.Delete(rest, i, i+1), nil
}

func samePath(a, b string) bool {
	if filepath.Base(a) != filepath.Base(b) {
		return false
	}
	a, _ = filepath.Abs(a)
	b, _ = filepath.Abs(b)
	return a == b
}

func (b *opener) folderReference(ctx context.Context, field, given string, paths []string) ([]*array.Array, error) {
	if len(paths) == 0 || given != "" {
		return nil, nil
	}
	b.note("the %s comes from %d files, such as %s (--%[1]s)", strings.ToLower(field), len(paths), filepath.Base(paths[0]))
	return b.openReferenceFiles(ctx, field, paths[0], paths)
}
