package bench

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"redrecon/internal/atomicfile"
	"redrecon/internal/cpu"
	"redrecon/internal/fault"
	"redrecon/internal/par"
	"redrecon/recon"
)

// version is that of the files that a later bench reads.
const version = 1

// The files of a bench.
const (
	PageFile    = "report.html"
	resultsFile = "results.csv"
	curvesFile  = "curves.csv"
	pairedFile  = "paired.csv"
	errorsFile  = "equivariance.csv"
	planFile    = "plan.json"
	runsFolder  = "runs"
)

// A claim says which plan a folder's report belongs to.
type claim struct {
	Version int    `json:"version"`
	Plan    string `json:"plan"`
	Command string `json:"command"`
}

// claimFolder makes the folder, unless it holds results that this plan would not give again.
func (b *bench) claimFolder(ctx context.Context) error {
	plan := []any{b.Experiments, b.Groups, b.Doses, b.Views, b.Seeds, b.Epochs, b.Paper, b.Search}
	for _, m := range b.Models {
		plan = append(plan, m.Name, m.Hash, m.Contract)
	}
	for _, object := range b.Objects {
		s, err := b.newScene(ctx, object, condition{Dose: 1, Views: 1}, 0)
		if err != nil {
			return err
		}
		plan = append(plan, s.image, s.hash)
	}
	var old claim
	path, ours := filepath.Join(b.Folder, planFile), claim{version, digest(plan...), b.Command}
	if _, err := load(path, &old); err != nil {
		return err
	}
	for _, name := range []string{PageFile, resultsFile, curvesFile, pairedFile, errorsFile, planFile} {
		// A plan that has no report yet has nothing to lose.
		free := old.Plan == ours.Plan || b.Force || name == planFile && old.Version == version
		if _, err := os.Lstat(filepath.Join(b.Folder, name)); err == nil && !free {
			return fault.Errorf("%s is not from a bench with these flags; give --force to replace it, or another folder",
				filepath.Join(b.Folder, name))
		}
	}
	if err := os.MkdirAll(filepath.Join(b.Folder, runsFolder), 0o777); err != nil {
		return fault.Errorf("cannot make the folder %s: %w; give another -o", b.Folder, err)
	}
	return save(path, ours)
}

// runPath names a run by all that decides its image and its time.
func (b *bench) runPath(s *scene, r rival, settings recon.Settings) string {
	kernel, _ := cpu.Chosen() // the solver reports a bad choice
	model := b.model(r.Model)
	key := digest(b.Program, kernel, par.Threads(b.Threads), s.hash, r, model.Hash, model.Contract, settings)
	return filepath.Join(b.Folder, runsFolder, key+".json")
}

// load reads a file of this version. One that is missing or damaged is not found.
func load(path string, into any) (found bool, err error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, fault.Errorf("%w; give another folder to -o", err)
	}
	var head struct{ Version int }
	if json.Unmarshal(data, &head) == nil && head.Version > version {
		return false, fault.Errorf("%s has version %d, and this redrecon reads %d; use a newer one, or another folder", path, head.Version, version)
	}
	return head.Version == version && json.Unmarshal(data, into) == nil, nil
}

func save(path string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return atomicfile.WriteBytes(path, append(data, '\n'))
}

func digest(values ...any) string {
	hash := sha256.New()
	_ = json.NewEncoder(hash).Encode(values) // checked plans and settings are finite
	return hex.EncodeToString(hash.Sum(nil)[:12])
}

func toBytes(values []float32) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values) // float32 has a fixed size
	return data
}
