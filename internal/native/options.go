package native

import (
	"cmp"
	"os"
	"path/filepath"
	"sync"

	"redrecon/internal/fault"
)

// Options steer one Find. What is unset comes from Configure.
type Options struct {
	Path    string       // the library or its folder; no other place is tried
	Offline bool         // never fetch
	Log     func(string) // hears of a fetch
}

// Defaults are the options of the whole process.
type Defaults struct {
	ONNXRuntime, HDF5 string // the Path of each library
	Offline           bool
	Log               func(string)
}

var configured struct {
	sync.Mutex
	Defaults
}

// Configure sets the defaults for every later Find.
func Configure(d Defaults) {
	configured.Lock()
	defer configured.Unlock()
	configured.Defaults = d
}

// filled completes o from the defaults and the environment.
func (o Options) filled(lib Library) Options {
	configured.Lock()
	d := configured.Defaults
	configured.Unlock()
	o.Path = cmp.Or(o.Path, [...]string{ONNXRuntime: d.ONNXRuntime, HDF5: d.HDF5}[lib], os.Getenv(lib.Variable()))
	o.Offline = o.Offline || d.Offline
	if o.Log == nil {
		o.Log = d.Log
	}
	if o.Log == nil {
		o.Log = func(string) {}
	}
	return o
}

// Cache returns the folder for fetched libraries: REDRECON_CACHE, or redrecon
// in the user's cache.
func Cache() (string, error) {
	if folder := os.Getenv("REDRECON_CACHE"); folder != "" {
		return filepath.Abs(folder)
	}
	folder, err := os.UserCacheDir()
	if err != nil {
		return "", fault.Errorf("there is no cache folder (%w); set REDRECON_CACHE to one", err)
	}
	return filepath.Join(folder, "redrecon"), nil
}
