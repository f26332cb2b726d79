//go:build linux

package native

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"redrecon/internal/fault"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(t *testing.T, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o755); err != nil {
		t.Fatal(err)
	}
	return path
}

// compile builds a shared library in folder.
func compile(t *testing.T, folder, name, source string, flags ...string) string {
	t.Helper()
	if _, err := exec.LookPath("cc"); err != nil {
		t.Skip("needs a C compiler")
	}
	cmd := exec.Command("cc", append([]string{"-shared", "-fPIC", "-o", name, "-x", "c", "-"}, flags...)...)
	cmd.Dir, cmd.Stdin = folder, strings.NewReader(source)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return filepath.Join(folder, name)
}

// runtimeOf returns C source that passes for ONNX Runtime, with the version that an expression gives.
func runtimeOf(version string) string {
	return `const char *sibling(void); static const char *text(void) { return ` + version + `; }
		static void *base[] = {0, text}; void *OrtGetApiBase(void) { return base; }`
}

func wantFault(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range append(words, "ONNX Runtime 1.24 or later") {
		if !fault.Is(err) || !strings.Contains(err.Error(), word) {
			t.Errorf("got %v, want a fault with %q", err, word)
		}
	}
}

func TestRealLibrariesAreFound(t *testing.T) {
	for _, lib := range []Library{ONNXRuntime, HDF5} {
		if found, err := Locate(t.Context(), lib, Options{}); err != nil || found.Version == "" {
			t.Errorf("%s: %+v, %v", lib, found, err)
		}
	}
}

func TestAGivenPathThatWillNotDoIsExplained(t *testing.T) {
	folder := t.TempDir()
	good := must(os.ReadFile(compile(t, folder, "good.so", runtimeOf(`"1.24.0"`))))
	for words, path := range map[string]string{
		"version 1.23.2 is too old": compile(t, folder, "old.so", runtimeOf(`"1.23.2"`)),
		"not ONNX Runtime":          compile(t, folder, "other.so", "int other;"),
		"not a shared library":      write(t, filepath.Join(folder, "text.so"), []byte("hello")),
		"cut off":                   write(t, filepath.Join(folder, "short.so"), good[:len(good)/3]),
		"not there":                 filepath.Join(folder, "absent.so"),
		": not there":               folder,
	} {
		_, err := Find(t.Context(), ONNXRuntime, Options{Path: path})
		wantFault(t, err, words, path, "REDRECON_ONNXRUNTIME")
	}
}

func TestAFlagComesBeforeTheVariable(t *testing.T) {
	byVariable, byFlag := t.TempDir(), t.TempDir()
	compile(t, byVariable, "libonnxruntime.so.1.25.0", runtimeOf(`"1.25.0"`))
	compile(t, byFlag, "libonnxruntime.so", runtimeOf(`"2.0.1"`))
	t.Setenv("REDRECON_ONNXRUNTIME", byVariable)
	defer Configure(Defaults{})
	for flag, want := range map[string]string{"": "1.25.0", byFlag: "2.0.1"} {
		Configure(Defaults{ONNXRuntime: flag})
		if found, err := Locate(t.Context(), ONNXRuntime, Options{}); err != nil || found.Version != want {
			t.Errorf("got %+v, %v; want %s", found, err, want)
		}
	}
}

// A world has an empty cache, no ONNX Runtime on its system, and a pip that
// copies one wheel, whose library needs a sibling.
type world struct{ cache, bin, wheel, log string }

func newWorld(t *testing.T) world {
	w := world{cache: t.TempDir(), bin: t.TempDir()}
	w.wheel, w.log = filepath.Join(w.bin, "made.whl"), filepath.Join(w.bin, "downloads")
	build, sibling := t.TempDir(), "lib"+t.Name()+".so" // the loader remembers names between tests
	compile(t, build, sibling, `const char *sibling(void) { return "1.30.0"; }`)
	compile(t, build, "libmain.so", runtimeOf("sibling()"), "-L.", "-l"+t.Name(), "-Wl,-rpath,$ORIGIN")
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for _, name := range []string{"libmain.so", sibling} {
		must(must(archive.Create("made/libs/" + name)).Write(must(os.ReadFile(filepath.Join(build, name)))))
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	write(t, w.wheel, data.Bytes())
	w.setPip(t, fmt.Sprintf("echo >> %q; %s %q .", w.log, must(exec.LookPath("cp")), w.wheel))

	original := specs[ONNXRuntime]
	t.Cleanup(func() { specs[ONNXRuntime] = original })
	specs[ONNXRuntime].sonames = []string{"libnowhere.so"}
	specs[ONNXRuntime].wheels = map[string]wheel{platform: {"any", fmt.Sprintf("%x", sha256.Sum256(data.Bytes())), "made/libs", "libmain.so"}}
	t.Setenv("REDRECON_CACHE", w.cache)
	t.Setenv("REDRECON_ONNXRUNTIME", "")
	t.Setenv("PATH", w.bin)
	return w
}

func (w world) setPip(t *testing.T, download string) {
	write(t, filepath.Join(w.bin, "pip"), []byte("#!/bin/sh\n[ $1 = --version ] && exit\n"+download+"\n"))
}

func (w world) library() string {
	return filepath.Join(specs[ONNXRuntime].cacheFolder(w.cache), "libmain.so")
}

func TestManyAtOnceFetchOnce(t *testing.T) {
	w := newWorld(t)
	var group sync.WaitGroup
	for range 6 {
		group.Go(func() {
			if found, err := Locate(t.Context(), ONNXRuntime, Options{}); err != nil || found.Version != "1.30.0" {
				t.Errorf("got %+v, %v", found, err)
			}
		})
	}
	group.Wait()
	t.Setenv("PATH", "")
	found, err := Locate(t.Context(), ONNXRuntime, Options{Offline: true})
	if downloads := len(must(os.ReadFile(w.log))); err != nil || found.Source != "cache" || found.Path != w.library() || downloads != 1 {
		t.Errorf("got %+v, %v after %d downloads", found, err, downloads)
	}
}

func TestADamagedCacheIsFetchedAgain(t *testing.T) {
	w := newWorld(t)
	if err := os.Mkdir(filepath.Dir(w.library()), 0o777); err != nil {
		t.Fatal(err)
	}
	write(t, w.library(), []byte("\x7fELF"))
	said := ""
	found, err := Locate(t.Context(), ONNXRuntime, Options{Log: func(line string) { said = line }})
	if err != nil || found.Source != "fetched" || !strings.Contains(said, "fetching") {
		t.Errorf("got %+v, %v after %q", found, err, said)
	}
}

func TestAFailedFetchSaysWhereItLookedAndLeavesNoLibrary(t *testing.T) {
	w := newWorld(t)
	fails := func(o Options, words ...string) {
		t.Helper()
		_, err := Find(t.Context(), ONNXRuntime, o)
		wantFault(t, err, append(words, "beside the program", w.library(), "LD_LIBRARY_PATH")...)
		if left, _ := os.ReadDir(filepath.Dir(w.library())); len(left) > 1 { // the lock
			t.Errorf("left %v", left)
		}
	}
	fails(Options{Offline: true}, "--offline")
	if _, err := os.Stat(w.log); err == nil {
		t.Error("pip ran offline")
	}
	write(t, w.wheel, []byte("other bytes"))
	fails(Options{}, "SHA-256")
	w.setPip(t, "echo ERROR: no network >&2; exit 1")
	fails(Options{}, "ERROR: no network")
	t.Setenv("PATH", "")
	fails(Options{}, "needs Python with pip")
}

func TestAFetchCanBeInterrupted(t *testing.T) {
	sleep := must(exec.LookPath("sleep"))
	newWorld(t).setPip(t, "exec "+sleep+" 600")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := Find(ctx, ONNXRuntime, Options{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}
