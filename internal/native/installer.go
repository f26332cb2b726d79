package native

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// An installer is a program that gets a wheel from the user's own package index.
type installer struct {
	name  string
	words []string // that start it
	// download returns the files of the wheel, whose hash has been checked.
	download func(ctx context.Context, i installer, requirement string, w wheel, folder string) (fs.FS, error)
}

// bundledPip runs the pip that a Python keeps for making virtual environments.
const bundledPip = `import glob, os, runpy, sys, sysconfig
folders = [sysconfig.get_config_var("WHEEL_PKG_DIR") or "", os.path.join(sysconfig.get_path("stdlib"), "ensurepip", "_bundled")]
wheels = [w for f in folders if f for w in sorted(glob.glob(os.path.join(glob.escape(f), "pip-*.whl")))]
sys.path.insert(0, wheels[-1])
runpy.run_module("pip", run_name="__main__", alter_sys=True)`

var installers = []installer{
	{"pip", []string{"python3", "-m", "pip"}, withPip},
	{"pip", []string{"python", "-m", "pip"}, withPip},
	{"pip", []string{"pip3"}, withPip},
	{"pip", []string{"pip"}, withPip},
	{"uv", []string{"uv"}, withUV},
	{"pip", []string{"python3", "-c", bundledPip}, withPip},
	{"pip", []string{"python", "-c", bundledPip}, withPip},
}

// findInstaller returns the first installer that works.
func findInstaller(ctx context.Context, folder string) (installer, error) {
	for _, i := range installers {
		if i.command(ctx, folder, "--version").Run() == nil {
			return i, nil
		}
	}
	return installer{}, errors.New("fetching it needs Python with pip, or uv, and neither is on the PATH; install one (python3-pip) and run `redrecon setup`")
}

// projectSettings are the variables that describe the user's own Python project. They
// would bind this download too, whose version and hash are pinned.
var projectSettings = []string{
	"PIP_PLATFORM", "PIP_ABI", "PIP_NO_BINARY", "PIP_PYTHON", "PIP_BUILD_CONSTRAINT",
	"UV_CONSTRAINT", "UV_OVERRIDE", "UV_EXCLUDE", "UV_NO_BINARY", "UV_COMPILE_BYTECODE",
}

func (i installer) command(ctx context.Context, folder string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, i.words[0], slices.Concat(i.words[1:], args)...)
	cmd.Dir = folder // an empty one, since Python imports from where it starts
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return slices.Contains(projectSettings, name)
	})
	// These are set, not dropped, so that they override pip.conf too.
	cmd.Env = append(cmd.Env, "PIP_REQUIRE_VIRTUALENV=0", "PIP_REQUIRE_HASHES=0", "PIP_CONSTRAINT="+os.DevNull, "PIP_REQUIREMENT="+os.DevNull)
	cmd.Env = append(cmd.Env, "MACOSX_DEPLOYMENT_TARGET=14.0") // for which uv picks its wheels
	if i.name == "uv" {                                        // it needs a Python, and fetches one where it finds none
		cmd.Env = append(cmd.Env, "PATH="+os.Getenv("PATH")+":/usr/bin:/usr/local/bin")
	}
	cmd.WaitDelay = time.Second
	return cmd
}

func (i installer) run(ctx context.Context, requirement, folder string, args ...string) error {
	output, err := i.command(ctx, folder, args...).CombinedOutput()
	if err == nil {
		return nil
	}
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	if i.name == "pip" { // whose last line says it all
		lines = lines[len(lines)-1:]
	}
	return fmt.Errorf("%s could not download %s (%w: %.400s); check the network, then run `redrecon setup`",
		i.name, requirement, err, strings.Join(strings.Fields(strings.Join(lines, " ")), " "))
}

func withPip(ctx context.Context, i installer, requirement string, w wheel, folder string) (fs.FS, error) {
	err := i.run(ctx, requirement, folder, "download", "--quiet", "--disable-pip-version-check", "--no-input", "--no-deps",
		"--retries", "2", "--only-binary=:all:", "--implementation", "cp", "--python-version", wheelPython,
		"--platform", w.platform, "--dest", folder, requirement)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(folder)
	if err != nil || len(entries) != 1 {
		return nil, fmt.Errorf("pip left %d files for %s, not one", len(entries), requirement)
	}
	data, err := os.ReadFile(filepath.Join(folder, entries[0].Name()))
	if err != nil {
		return nil, err
	}
	if sum := sha256.Sum256(data); hex.EncodeToString(sum[:]) != w.sha256 {
		return nil, fmt.Errorf("the download %s has SHA-256 %x, not the pinned %s, and was thrown away; check pip's index settings",
			entries[0].Name(), sum, w.sha256)
	}
	return zip.NewReader(bytes.NewReader(data), int64(len(data)))
}

// uvPlatforms holds uv's names of the platforms for which wheels are pinned.
var uvPlatforms = map[string]string{
	"linux/amd64": "x86_64-manylinux_2_28", "linux/arm64": "aarch64-manylinux_2_28",
	"darwin/amd64": "x86_64-apple-darwin", "darwin/arm64": "aarch64-apple-darwin",
}

// withUV unpacks the wheel into a folder, since uv cannot just download one. uv checks the hash.
func withUV(ctx context.Context, i installer, requirement string, w wheel, folder string) (fs.FS, error) {
	list, target := filepath.Join(folder, "requirements.txt"), filepath.Join(folder, "wheel")
	if err := os.WriteFile(list, []byte(requirement+" --hash=sha256:"+w.sha256+"\n"), 0o666); err != nil {
		return nil, err
	}
	return os.DirFS(target), i.run(ctx, requirement, folder, "pip", "install", "--quiet", "--no-cache", "--no-deps", "--only-binary=:all:",
		"--require-hashes", "--python-version", wheelPython, "--python-platform", uvPlatforms[platform], "--target", target, "--requirement", list)
}
