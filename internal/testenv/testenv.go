// Package testenv finds what tests need outside the repository.
package testenv

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Root returns the repository's top folder.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// Shared returns the path of a public data file under ../shared/data, and skips
// the test where that folder is absent.
func Shared(t testing.TB, name string) string {
	t.Helper()
	folder := filepath.Join(Root(), "..", "shared", "data")
	if _, err := os.Stat(folder); err != nil {
		t.Skipf("needs the public data in ../shared/data: %v", err)
	}
	return filepath.Join(folder, name)
}

// Python returns an interpreter with the packages of requirements-dev.txt: the
// one in REDRECON_PYTHON, or the one that `make test` sets up. It skips the
// test where there is none.
func Python(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("REDRECON_PYTHON"); path != "" {
		return path
	}
	path := filepath.Join(Root(), ".venv", "bin", "python")
	if _, err := os.Stat(path); err != nil {
		t.Skip("needs Python: run `make test`, or set REDRECON_PYTHON")
	}
	return path
}
