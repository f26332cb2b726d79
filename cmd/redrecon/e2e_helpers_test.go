package main_test

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"redrecon/internal/record"
	"redrecon/internal/testenv"
)

// The flags that read a scan of writeScan, and quick ways to reconstruct it.
const (
	counts = " --angles 0:180 --flat 10000 "
	fbp    = counts + "--method fbp "
	quick  = counts + "--method tos-spdhg --epochs 4 "
	slow   = counts + "--method tos-spdhg --epochs 150 --slicewise "
)

// A desk is an empty folder in which the command runs.
type desk struct {
	testing.TB
	folder string
}

func newDesk(t testing.TB) desk { return desk{t, t.TempDir()} }

func (d desk) path(name string) string { return filepath.Join(d.folder, name) }

func (d desk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

// command splits line at spaces, and takes each of more as one argument.
func (d desk) command(line string, more ...string) *exec.Cmd {
	self, err := os.Executable()
	d.check(err)
	cmd := exec.CommandContext(d.Context(), self, append(strings.Fields(line), more...)...)
	cmd.Dir, cmd.Env = d.folder, append(os.Environ(), "REDRECON_TEST_AS_COMMAND=1", "ORT_DISABLE_TELEMETRY=1")
	return cmd
}

// expect runs the command, which must end with that code and say each of the words.
func (d desk) expect(cmd *exec.Cmd, code int, words ...string) (stdout string) {
	d.Helper()
	var out, messages bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &messages
	err := cmd.Run()
	said := messages.String()
	if cmd.ProcessState.ExitCode() != code || strings.Contains(said, "goroutine ") || strings.Contains(said, "Usage:") {
		d.Fatalf("%q: %v, want exit %d:\n%s", cmd.Args[1:], err, code, said)
	}
	for _, word := range words {
		if !strings.Contains(said, word) {
			d.Errorf("%q does not say %q:\n%s", cmd.Args[1:], word, said)
		}
	}
	return out.String()
}

func (d desk) succeed(line string, words ...string) string {
	d.Helper()
	return d.expect(d.command(line), 0, words...)
}

// refuse expects exit code 2, and that the folder is as it was.
func (d desk) refuse(line string, words ...string) {
	d.Helper()
	before := d.list(".")
	d.expect(d.command(line), 2, words...)
	if after := d.list("."); !slices.Equal(before, after) {
		d.Errorf("%q changed the folder from %v to %v", line, before, after)
	}
}

func (d desk) record(line string, words ...string) (r record.Record) {
	d.Helper()
	d.check(json.Unmarshal([]byte(d.succeed(line+" --json", words...)), &r))
	return r
}

func (d desk) list(folder string) (names []string) {
	entries, _ := os.ReadDir(d.path(folder))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func (d desk) slices(folder string) []string {
	return slices.DeleteFunc(d.list(folder), func(name string) bool { return !strings.HasSuffix(name, ".tif") })
}

func (d desk) read(name string) []byte {
	d.Helper()
	data, err := os.ReadFile(d.path(name))
	d.check(err)
	return data
}

func (d desk) write(name, text string) {
	d.Helper()
	d.check(os.MkdirAll(filepath.Dir(d.path(name)), 0o777))
	d.check(os.WriteFile(d.path(name), []byte(text), 0o666))
}

func (d desk) same(a, b string) bool { return bytes.Equal(d.read(a), d.read(b)) }

// sameSlices wants each slice of part to have the bytes that it has in whole, up to the line that names its run.
func (d desk) sameSlices(part, whole string, count int) {
	d.Helper()
	names := d.slices(part)
	if len(names) != count {
		d.Errorf("%s has %d slices, want %d", part, len(names), count)
	}
	for _, name := range names {
		a, _, _ := bytes.Cut(d.read(filepath.Join(part, name)), []byte("\nredrecon slice"))
		if !bytes.HasPrefix(d.read(filepath.Join(whole, name)), a) {
			d.Errorf("%s differs between %s and %s", name, part, whole)
		}
	}
}

// await polls until something has happened.
func (d desk) await(what string, happened func() bool) {
	d.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !happened(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			d.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (d desk) python(script string) string {
	d.Helper()
	cmd := exec.Command(testenv.Python(d.TB), "-c", "import h5py, numpy as np, tifffile\n"+script)
	cmd.Dir = d.folder
	out, err := cmd.CombinedOutput()
	if err != nil {
		d.Fatalf("%v:\n%s", err, out)
	}
	return strings.TrimSpace(string(out))
}

// writeScan saves the counts, at 10,000 photons, of a cylinder whose attenuation is
// 2/bins, and in which a rod wanders from row to row. With 0 rows it is one sinogram.
func (d desk) writeScan(name string, views, rows, bins int) {
	shape := fmt.Sprintf("%d, %d, %d", views, rows, bins)
	if rows == 0 {
		shape, rows = fmt.Sprintf("%d, %d", views, bins), 1
	}
	file, err := os.Create(d.path(name))
	d.check(err)
	w := bufio.NewWriter(file)
	_, _ = fmt.Fprintf(w, "\x93NUMPY\x01\x00\x76\x00%-117s\n", "{'descr': '<u2', 'fortran_order': False, 'shape': ("+shape+"), }")
	chord := func(t, radius float64) float64 { return 2 * math.Sqrt(max(0, radius*radius-t*t)) }
	random, line := rand.New(rand.NewPCG(1, 2)), make([]byte, 2*bins)
	for i := range views * rows {
		rod := 0.2 * math.Cos(math.Pi*float64(i/rows)/float64(views)-0.1*float64(i%rows))
		for bin := range bins {
			t := (float64(bin) - float64(bins-1)/2) / float64(bins)
			mean := 10000 * math.Exp(-2*(chord(t, 0.4)+chord(t-rod, 0.08)))
			binary.LittleEndian.PutUint16(line[2*bin:], uint16(mean+math.Sqrt(mean)*random.NormFloat64()+0.5))
		}
		_, _ = w.Write(line)
	}
	d.check(w.Flush())
	d.check(file.Close())
}
