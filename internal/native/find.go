package native

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"redrecon/internal/fault"
)

// Found is a library that loads and is new enough.
type Found struct {
	Path    string `json:"path"` // for dlopen: a file, or a name that the system's loader knows
	Version string `json:"version"`
	Source  string `json:"source"` // given, beside the program, cache, system or fetched
}

// Find returns the path that Locate finds.
func Find(ctx context.Context, lib Library, o Options) (string, error) {
	found, err := Locate(ctx, lib, o)
	return found.Path, err
}

// Locate looks for a library at the path given, or else beside the program, in
// the cache and on the system, and at last fetches it into the cache. The
// library stays loaded, so opening it again costs nothing.
func Locate(ctx context.Context, lib Library, o Options) (Found, error) {
	o = o.filled(lib)
	s := &search{lib: lib, spec: &specs[lib]}
	if o.Path != "" {
		return s.given(o.Path)
	}
	if s.besideProgram() || s.inCache() || s.onSystem() {
		return s.found, nil
	}
	if err := s.download(ctx, o); err != nil {
		if ctx.Err() != nil {
			return Found{}, ctx.Err()
		}
		return Found{}, fault.Errorf("%s is needed, and was not found. Looked:\n  %s\n%w.\nOr %s, and set %s to the library's path",
			s.needed(), strings.Join(s.looked, "\n  "), err, s.install, s.variable)
	}
	return s.found, nil
}

// Pinned returns the release that is fetched, for a file that the library which
// Locate found cannot read. A library that the user gave is never replaced.
func Pinned(ctx context.Context, lib Library, o Options) (Found, error) {
	o = o.filled(lib)
	s := &search{lib: lib, spec: &specs[lib]}
	if o.Path != "" {
		return Found{}, fault.Errorf("give %s %s or later in place of %s, or leave the flag and %s out to have it fetched", s.name, s.pinned, o.Path, s.variable)
	}
	if s.inCache() {
		return s.found, nil
	}
	if err := s.download(ctx, o); err != nil {
		return Found{}, cmp.Or(ctx.Err(), fault.Errorf("%s %s is needed, but %w; or set %s to its path", s.name, s.pinned, err, s.variable))
	}
	return s.found, nil
}

// OlderThanPinned reports whether a library of some version is older than the one that is fetched.
func OlderThanPinned(lib Library, found string) bool { return Older(found, specs[lib].pinned.String()) }

// Older reports whether one version, such as "1.24.4", comes before another.
func Older(a, b string) bool {
	var x, y version
	_, _ = fmt.Sscanf(a, "%d.%d.%d", &x[0], &x[1], &x[2]) // missing parts are 0
	_, _ = fmt.Sscanf(b, "%d.%d.%d", &y[0], &y[1], &y[2])
	return slices.Compare(x[:], y[:]) < 0
}

// A search remembers where it has looked. Its methods report success.
type search struct {
	*spec
	lib      Library
	looked   []string
	found    Found
	unusable bool // the cached copy is whole but does not load, so another would not either
}

func (s *search) needed() string {
	return fmt.Sprintf("%s %d.%d or later", s.name, s.oldest[0], s.oldest[1])
}

func (s *search) note(source, place string, what any) {
	s.looked = append(s.looked, fmt.Sprintf("%s, %s: %v", source, place, what))
}

// try loads one candidate, and returns why it will not do.
func (s *search) try(source, path string) error {
	v, err := inspect(s.lib, path)
	if err == nil {
		s.found = Found{Path: path, Version: v.String(), Source: source}
	}
	return err
}

func (s *search) inFile(source, path string) bool {
	err := s.try(source, path)
	if err != nil {
		s.note(source, path, err)
	}
	return err == nil
}

func (s *search) inFolder(source, folder string) bool {
	entries, _ := os.ReadDir(folder)
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool { return !s.matches(e.Name()) })
	if len(entries) == 0 {
		s.note(source, folder, "not there")
	}
	for _, entry := range slices.Backward(entries) {
		if s.inFile(source, filepath.Join(folder, entry.Name())) {
			return true
		}
	}
	return false
}

func (s *search) given(path string) (Found, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return Found{}, err
	}
	look := s.inFile
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		look = s.inFolder
	}
	if look("given", path) {
		return s.found, nil
	}
	return Found{}, fault.Errorf("%s is needed. Looked only at the path %s; correct the flag or %s, or leave them out to have it found",
		s.needed(), strings.Join(s.looked, "; "), s.variable)
}

func (s *search) besideProgram() bool {
	program, err := os.Executable()
	return err == nil && s.inFolder("beside the program", filepath.Dir(program))
}

func (s *search) inCache() bool {
	cache, err := Cache()
	w, pinned := s.wheels[platform]
	if err != nil || !pinned {
		return false
	}
	path := filepath.Join(s.cacheFolder(cache), w.library)
	if err = s.try("cache", path); err != nil {
		s.note("cache", path, err)
		s.unusable = errors.Is(err, errLoad)
	}
	return err == nil
}

func (s *search) onSystem() bool {
	if runtime.GOOS == "darwin" {
		folders := append(filepath.SplitList(os.Getenv("DYLD_LIBRARY_PATH")), "/opt/homebrew/lib", "/usr/local/lib")
		return slices.ContainsFunc(folders, func(folder string) bool { return s.inFolder("system", folder) })
	}
	for _, name := range s.sonames {
		err := s.try("system", name)
		if err == nil {
			return true
		}
		if !strings.Contains(err.Error(), name+": cannot open shared object") {
			s.note("system", name, err)
		}
	}
	s.note("system", "LD_LIBRARY_PATH and the standard folders", "no usable "+s.sonames[0])
	return false
}

// download fills the cache, or says why it cannot.
func (s *search) download(ctx context.Context, o Options) error {
	w, pinned := s.wheels[platform]
	if !pinned {
		return fmt.Errorf("there is no build to fetch for %s", platform)
	}
	cache, err := Cache()
	switch {
	case err != nil:
		return err
	case s.unusable:
		return fmt.Errorf("the fetched copy does not load; if it is damaged, delete %s", s.cacheFolder(cache))
	case o.Offline:
		return errors.New("--offline forbids fetching it; run `redrecon setup` once with a network")
	}
	if err := fetch(ctx, s.spec, w, cache, o.Log); err != nil {
		return err
	}
	if !s.inFile("fetched", filepath.Join(s.cacheFolder(cache), w.library)) {
		return errors.New("the fetched copy does not load on this system")
	}
	return nil
}
