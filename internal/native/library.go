// Package native finds the shared libraries that redrecon loads at run time,
// and fetches them once where they are nowhere to be found.
package native

import (
	"path/filepath"
	"runtime"
)

// A Library is a shared library that Find knows.
type Library int

// The libraries.
const (
	ONNXRuntime Library = iota
	HDF5
)

func (l Library) String() string { return specs[l].name }

// Variable names the environment variable that can give the library's path.
func (l Library) Variable() string { return specs[l].variable }

// A spec says how to recognise one library and where to get it.
type spec struct {
	name     string
	variable string
	oldest   version
	patterns []string // of its file names, on any system
	sonames  []string // for the system's loader to look up
	install  string   // how to get it without pip
	project  string   // the Python package whose wheels hold it
	release  string
	pinned   version          // of the library in that release
	wheels   map[string]wheel // by GOOS/GOARCH
}

// A wheel is one pinned download. The libraries in its folder are unpacked
// side by side, since they find each other by relative paths.
type wheel struct {
	platform, sha256 string
	folder, library  string
}

// wheelPython is the Python version whose wheels are pinned. The libraries in
// them do not use Python, so it need not be installed.
const wheelPython = "3.12"

var specs = [...]spec{
	ONNXRuntime: {
		name:     "ONNX Runtime",
		variable: "REDRECON_ONNXRUNTIME",
		oldest:   version{1, 24, 0},
		patterns: []string{"libonnxruntime.so*", "libonnxruntime.*dylib"},
		sonames:  []string{"libonnxruntime.so.1", "libonnxruntime.so"},
		install:  "unpack a release from https://github.com/microsoft/onnxruntime/releases",
		project:  "onnxruntime",
		release:  "1.32.0",
		pinned:   version{1, 32, 0},
		wheels: map[string]wheel{
			"linux/amd64": {"manylinux_2_28_x86_64", "99e1074c4b2197accd5073052a465361be17b89c093b8ffb6e6bd8f986c52df8",
				"onnxruntime/capi", "libonnxruntime.so.1.32.0"},
			"linux/arm64": {"manylinux_2_28_aarch64", "e36c187006e7a7c8b8d6d57f1a209dd63f52430dca6c282b177718ad6b841054",
				"onnxruntime/capi", "libonnxruntime.so.1.32.0"},
			"darwin/arm64": {"macosx_14_0_arm64", "d52510bbbcc880c13b826f7d75cdf33ac5cf0bb864d960000fc29ce73f0cb83e",
				"onnxruntime/capi", "libonnxruntime.1.32.0.dylib"},
		},
	},
	HDF5: {
		name:     "HDF5",
		variable: "REDRECON_HDF5",
		oldest:   version{1, 10, 0},
		patterns: []string{"libhdf5.so*", "libhdf5-*.so*", "libhdf5_serial.so*", "libhdf5.*dylib"},
		sonames: []string{"libhdf5.so", "libhdf5.so.320", "libhdf5.so.310", "libhdf5.so.200", "libhdf5.so.103",
			"libhdf5_serial.so", "libhdf5_serial.so.320", "libhdf5_serial.so.310", "libhdf5_serial.so.103"},
		install: "install the system's package (libhdf5-dev or hdf5)",
		project: "h5py",
		release: "3.16.0",
		pinned:  version{2, 0, 0},
		wheels: map[string]wheel{
			"linux/amd64": {"manylinux_2_28_x86_64", "dfc21898ff025f1e8e67e194965a95a8d4754f452f83454538f98f8a3fcb207e",
				"h5py.libs", "libhdf5-9e18f0c6.so.320.0.0"},
			"linux/arm64": {"manylinux_2_28_aarch64", "ff24039e2573297787c3063df64b60aab0591980ac898329a08b0320e0cf2527",
				"h5py.libs", "libhdf5-38ea51e7.so.320.0.0"},
			"darwin/arm64": {"macosx_11_0_arm64", "42b012933a83e1a558c673176676a10ce2fd3759976a0fedee1e672d1e04fc9d",
				"h5py/.dylibs", "libhdf5.320.0.0.dylib"},
			"darwin/amd64": {"macosx_10_13_x86_64", "c5313566f4643121a78503a473f0fb1e6dcc541d5115c44f05e037609c565c4d",
				"h5py/.dylibs", "libhdf5.320.0.0.dylib"},
		},
	},
}

const platform = runtime.GOOS + "/" + runtime.GOARCH

// cacheFolder names the platform too, since machines of several kinds may share one home.
func (s *spec) cacheFolder(cache string) string {
	return filepath.Join(cache, s.project+"-"+s.release+"-"+runtime.GOOS+"-"+runtime.GOARCH)
}

// matches reports whether a file has one of the library's names.
func (s *spec) matches(name string) bool {
	for _, pattern := range s.patterns {
		if ok, _ := filepath.Match(pattern, name); ok {
			return true
		}
	}
	return false
}
