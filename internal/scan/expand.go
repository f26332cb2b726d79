package scan

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"redrecon/internal/format"
)

// expand returns the files that a list of files, folders and patterns names, with commas
// between them. A comma or a bracket in the name of something that exists is part of that name.
func expand(list string) ([]string, error) {
	var paths []string
	for parts := strings.Split(list, ","); len(parts) > 0; {
		var matches []string
		n := len(parts)
		for ; n > 0; n-- { // the longest run of parts that names something
			if matches = match(strings.Join(parts[:n], ",")); len(matches) > 0 {
				break
			}
		}
		if n == 0 {
			return nil, errors.New("nothing matches " + strings.Join(parts, ","))
		}
		slices.SortFunc(matches, format.CompareNatural)
		paths, parts = append(paths, matches...), parts[n:]
	}
	return paths, nil
}

// match returns a file, the images in a folder, or what a pattern matches.
func match(spec string) []string {
	if info, err := os.Stat(spec); err == nil && info.IsDir() {
		images, _, _ := listFolder(spec)
		return images
	} else if err == nil {
		return []string{spec}
	}
	folder := filepath.Dir(spec)
	for !exists(folder) && folder != filepath.Dir(folder) {
		folder = filepath.Dir(folder)
	}
	rest, err := filepath.Rel(folder, spec)
	if err != nil || spec == "" {
		return nil
	}
	literal := strings.NewReplacer(`\`, `\\`, "[", `\[`, "*", `\*`, "?", `\?`).Replace(folder)
	matches, _ := filepath.Glob(filepath.Join(literal, rest))
	if len(matches) == 0 { // brackets may be part of the files' own names
		matches, _ = filepath.Glob(filepath.Join(literal, strings.ReplaceAll(rest, "[", `\[`)))
	}
	return slices.DeleteFunc(matches, func(path string) bool {
		return strings.HasPrefix(filepath.Base(path), ".") && !strings.HasPrefix(filepath.Base(rest), ".")
	})
}
