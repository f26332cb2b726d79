package native

import (
	"archive/zip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"time"

	"redrecon/internal/atomicfile"
)

// fetch downloads a wheel and unpacks its libraries into the cache. Each file
// appears whole and the main library last, so that several processes may do
// this at once, and one may be killed at any point.
func fetch(ctx context.Context, s *spec, w wheel, cache string, log func(string)) error {
	folder := s.cacheFolder(cache)
	turn, err := lockFile(folder)
	if err != nil {
		return fmt.Errorf("the cache cannot be written (%w); set REDRECON_CACHE to a folder that can", err)
	}
	defer turn.Close()
	if err := lock(ctx, turn); err != nil {
		return err
	}
	if checkWhole(filepath.Join(folder, w.library)) == nil {
		return nil // another process was first
	}
	scratch, err := os.MkdirTemp(folder, ".download-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	pip, err := findPip(ctx, scratch)
	if err != nil {
		return err
	}
	log(fmt.Sprintf("%s was not found; fetching it once with pip (%s %s) into %s", s.name, s.project, s.release, folder))
	file, err := download(ctx, pip, s.project+"=="+s.release, w, scratch)
	if err != nil {
		return err
	}
	return unpack(file, w, folder)
}

func lockFile(folder string) (*os.File, error) {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return nil, err
	}
	return os.OpenFile(filepath.Join(folder, ".lock"), os.O_RDWR|os.O_CREATE, 0o666)
}

// findPip returns the words that start a working pip.
func findPip(ctx context.Context, folder string) ([]string, error) {
	for _, words := range [][]string{{"python3", "-m", "pip"}, {"python", "-m", "pip"}, {"pip3"}, {"pip"}} {
		if command(ctx, words, folder, "--version").Run() == nil {
			return words, nil
		}
	}
	return nil, errors.New("fetching it needs Python with pip, which is not on the PATH; install that (python3-pip) and run `redrecon setup`")
}

func command(ctx context.Context, pip []string, folder string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, pip[0], append(pip[1:len(pip):len(pip)], args...)...)
	cmd.Dir = folder // an empty one, since Python imports from where it starts
	cmd.Env = append(cmd.Environ(), "PIP_REQUIRE_VIRTUALENV=0")
	cmd.WaitDelay = time.Second
	return cmd
}

// download returns the path of the wheel, whose hash it has checked.
func download(ctx context.Context, pip []string, requirement string, w wheel, folder string) (string, error) {
	output, err := command(ctx, pip, folder, "download", "--quiet", "--disable-pip-version-check", "--no-input", "--no-deps",
		"--retries", "2", "--only-binary=:all:", "--implementation", "cp", "--python-version", wheelPython,
		"--platform", w.platform, "--dest", folder, requirement).CombinedOutput()
	if err != nil {
		lines := strings.Split(strings.TrimSpace(string(output)), "\n")
		return "", fmt.Errorf("pip could not download %s (%w: %s); check the network, then run `redrecon setup`",
			requirement, err, lines[len(lines)-1])
	}
	entries, err := os.ReadDir(folder)
	if err != nil || len(entries) != 1 {
		return "", fmt.Errorf("pip left %d files for %s, not one", len(entries), requirement)
	}
	file := filepath.Join(folder, entries[0].Name())
	data, err := os.ReadFile(file)
	if err != nil {
		return "", err
	}
	if sum := sha256.Sum256(data); hex.EncodeToString(sum[:]) != w.sha256 {
		return "", fmt.Errorf("the download %s has SHA-256 %x, not the pinned %s, and was thrown away; check pip's index settings",
			entries[0].Name(), sum, w.sha256)
	}
	return file, nil
}

// unpack copies a wheel's libraries and licences into folder.
func unpack(file string, w wheel, folder string) error {
	archive, err := zip.OpenReader(file)
	if err != nil {
		return err
	}
	defer archive.Close()
	for _, member := range archive.File {
		dir, name := path.Split(member.Name)
		sibling := dir == w.folder+"/" && strings.HasPrefix(name, "lib") && name != w.library
		licence := name == "LICENSE" || name == "ThirdPartyNotices.txt" || name == "hdf5.txt"
		if !sibling && !licence {
			continue
		}
		if err := extract(&archive.Reader, member.Name, folder); err != nil {
			return err
		}
	}
	return extract(&archive.Reader, path.Join(w.folder, w.library), folder)
}

func extract(archive *zip.Reader, name, folder string) error {
	member, err := archive.Open(name)
	if err != nil {
		return err
	}
	defer member.Close()
	return atomicfile.Write(filepath.Join(folder, path.Base(name)), func(w io.Writer) error {
		_, err := io.Copy(w, member)
		return err
	})
}
