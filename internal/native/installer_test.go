//go:build linux

package native

import (
	"archive/zip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestAProjectsPinsDoNotBindTheFetch(t *testing.T) {
	w := newWorld(t)
	t.Setenv("PIP_CONSTRAINT", "pins.txt")
	t.Setenv("PIP_PLATFORM", "win32")
	w.setPip(t, fmt.Sprintf(`[ -s "$PIP_CONSTRAINT" ] || [ "$PIP_CONSTRAINT" = pins.txt ] || [ -n "$PIP_PLATFORM" ] || %s %q .`, "/bin/cp", w.wheel))
	if found, err := Locate(t.Context(), ONNXRuntime, Options{}); err != nil || found.Source != "fetched" {
		t.Errorf("got %+v, %v", found, err)
	}
}

func TestUVAloneFetchesByThePinnedHash(t *testing.T) {
	w := newWorld(t)
	unpacked := t.TempDir()
	if err := errors.Join(os.CopyFS(unpacked, must(zip.OpenReader(w.wheel))), os.Remove(filepath.Join(w.bin, "pip"))); err != nil {
		t.Fatal(err)
	}
	write(t, filepath.Join(w.bin, "uv"), fmt.Appendf(nil,
		"#!/bin/sh\n[ $1 = --version ] && exit\necho \"$@\" > %q; /bin/cat requirements.txt >> %[1]q; /bin/cp -R %q wheel\n", w.log, unpacked))
	found, err := Locate(t.Context(), ONNXRuntime, Options{})
	asked, _ := os.ReadFile(w.log)
	if err != nil || found.Version != "1.30.0" || !strings.Contains(string(asked), "--require-hashes") ||
		!strings.Contains(string(asked), specs[ONNXRuntime].wheels[platform].sha256) {
		t.Errorf("got %+v, %v after %s", found, err, asked)
	}
}

func TestAPythonWithoutPipRunsItsBundledOne(t *testing.T) {
	if exec.Command("python3", "-c", "import ensurepip").Run() != nil {
		t.Skip("needs a python3 with ensurepip")
	}
	// -S hides the installed packages, and with them pip.
	if out, err := exec.Command("python3", "-S", "-c", bundledPip, "--version").CombinedOutput(); err != nil || !strings.Contains(string(out), ".whl") {
		t.Errorf("%v: %s", err, out)
	}
}
