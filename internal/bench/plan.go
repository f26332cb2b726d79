// Package bench runs the paper's two experiments and writes their report.
package bench

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"redrecon/equivariant"
	"redrecon/internal/fault"
	"redrecon/internal/simulate"
	"redrecon/red"
)

// The experiments, and the epochs that the paper gives each.
const (
	Convergence       = "convergence"
	ConvergenceEpochs = 150
	LowDose           = "lowdose"
	LowDoseEpochs     = 75
)

// volumeEpochs takes the place of LowDoseEpochs on volumes, where a denoiser call costs far more.
const volumeEpochs = 15

// The planes in which a denoiser sees a volume. Under eRED, all three and d4 make the cube's group.
const inPlane, threePlanes = "in-plane", "three planes"

// A Model is a denoiser under test.
type Model struct {
	Name     string
	Hash     string // of its file, if it has one
	Contract string // what else decides its results, such as the flags that it was opened with
	Denoiser red.Denoiser
}

// A Plan says what to compare. The low-dose experiment runs every combination;
// the convergence experiment takes the first object and the first seed.
type Plan struct {
	Experiments []string
	Objects     []simulate.Object
	Models      []Model
	Groups      []string
	Doses       []float64
	Views       []int
	Seeds       []uint64
	// Epochs, if not zero, takes the place of the paper's.
	Epochs int
	// Paper runs the iteration as published, in place of the default one.
	Paper bool
	// Search tries other balances of the steps than the automatic one.
	Search  bool
	Threads int
}

// Check reports the first thing that is wrong with the plan, but for its
// objects and models, which may come later.
func (p Plan) Check() error {
	if err := cmp.Or(distinct("experiments", p.Experiments), distinct("groups", p.Groups),
		distinct("doses", p.Doses), distinct("views", p.Views), distinct("seeds", p.Seeds)); err != nil {
		return err
	}
	for _, name := range p.Experiments {
		if name != Convergence && name != LowDose {
			return fault.Errorf("--experiments %q is unknown; give %s, %s or both", name, Convergence, LowDose)
		}
	}
	for _, name := range p.Groups {
		if _, err := equivariant.Parse(name); err != nil {
			return err
		}
	}
	for _, c := range p.conditions() {
		if err := (simulate.Options{Views: c.Views, Dose: c.Dose}).Check(); err != nil {
			return err
		}
	}
	if p.Epochs < 0 || p.Threads < 0 {
		return fault.Errorf("--epochs is %d and --threads %d; neither can be negative", p.Epochs, p.Threads)
	}
	return nil
}

func (p Plan) checkNames() error {
	var objects, models []string
	for _, o := range p.Objects {
		objects = append(objects, o.Name)
		switch {
		case (o.Slices > 0) != p.volumes():
			return fault.Errorf("of %s and %s only one is a volume; give images or volumes, not both", p.Objects[0].Name, o.Name)
		case o.Slices > 0 && slices.Contains(p.Experiments, Convergence):
			return fault.Errorf("the convergence experiment takes an image, and %s is a volume; give --experiments lowdose", o.Name)
		case o.Slices > 0 && o.Slices < leastSlices:
			return fault.Errorf("%s has %d slices, too few to denoise across them; give at least %d", o.Name, o.Slices, leastSlices)
		}
	}
	for _, m := range p.Models {
		models = append(models, m.Name)
	}
	if !slices.Contains(p.Experiments, LowDose) {
		return distinct("images", objects)
	}
	return cmp.Or(distinct("images", objects), distinct("model", models))
}

const leastSlices = 4

// volumes reports whether the objects are volumes, not images.
func (p Plan) volumes() bool { return len(p.Objects) > 0 && p.Objects[0].Slices > 0 }

func (p Plan) lowDoseEpochs() int {
	if p.volumes() {
		return cmp.Or(p.Epochs, volumeEpochs)
	}
	return cmp.Or(p.Epochs, LowDoseEpochs)
}

// distinct refuses repeats, which would count one result twice.
func distinct[T comparable](flag string, values []T) error {
	if len(values) == 0 {
		return fault.Errorf("--%s is empty; give at least one, or leave it out", flag)
	}
	for i, v := range values {
		if slices.Contains(values[:i], v) {
			return fault.Errorf("--%s has %v twice; give each once", flag, v)
		}
	}
	return nil
}

// A condition is a way to scan.
type condition struct {
	Dose  float64
	Views int
}

func (c condition) String() string { return fmt.Sprintf("%d views, %.10g photons", c.Views, c.Dose) }

func (p Plan) conditions() (all []condition) {
	for _, views := range p.Views {
		for _, dose := range p.Doses {
			all = append(all, condition{dose, views})
		}
	}
	return all
}

// A rival is one of the methods that are compared.
type rival struct{ Method, Model, Group, Planes string }

// plain returns the RED that an eRED is compared with.
func (r rival) plain() rival { return rival{Method: "red", Model: r.Model, Planes: r.Planes} }

// listed joins the words that are not empty.
func listed(words ...string) string {
	return strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), ", ")
}

func (r rival) title() string {
	return map[string]string{"fbp": "FBP", "condat-vu": "Condat-Vu", "tos-spdhg": "TOS-SPDHG", "red": "RED", "ered": "eRED"}[r.Method]
}

func (r rival) String() string {
	if r.Model == "" {
		return r.title()
	}
	return fmt.Sprintf("%s (%s)", r.title(), listed(r.Model, r.Group, r.Planes))
}

// rivals lists those of the low-dose experiment. Each RED comes before its eREDs.
func (p Plan) rivals() []rival {
	all := []rival{{Method: "fbp"}, {Method: "condat-vu"}, {Method: "tos-spdhg"}}
	families := []string{""}
	if p.volumes() {
		families = []string{inPlane, threePlanes}
	}
	for _, m := range p.Models {
		for _, planes := range families {
			all = append(all, rival{"red", m.Name, "", planes})
			for _, group := range p.Groups {
				all = append(all, rival{"ered", m.Name, group, planes})
			}
		}
	}
	return all
}

// model returns the model of that name, or the zero Model.
func (p Plan) model(name string) Model {
	if i := slices.IndexFunc(p.Models, func(m Model) bool { return m.Name == name }); i >= 0 {
		return p.Models[i]
	}
	return Model{}
}
