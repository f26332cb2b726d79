// Package bench runs the paper's two experiments and writes their report.
package bench

import (
	"cmp"
	"fmt"
	"slices"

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
	}
	for _, m := range p.Models {
		models = append(models, m.Name)
	}
	if !slices.Contains(p.Experiments, LowDose) {
		return distinct("images", objects)
	}
	return cmp.Or(distinct("images", objects), distinct("model", models))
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
type rival struct{ Method, Model, Group string }

func (r rival) title() string {
	return map[string]string{"fbp": "FBP", "condat-vu": "Condat-Vu", "tos-spdhg": "TOS-SPDHG", "red": "RED", "ered": "eRED"}[r.Method]
}

func (r rival) String() string {
	switch {
	case r.Group != "":
		return fmt.Sprintf("%s (%s, %s)", r.title(), r.Model, r.Group)
	case r.Model != "":
		return fmt.Sprintf("%s (%s)", r.title(), r.Model)
	}
	return r.title()
}

// rivals lists those of the low-dose experiment. Each RED comes before its eREDs.
func (p Plan) rivals() []rival {
	all := []rival{{Method: "fbp"}, {Method: "condat-vu"}, {Method: "tos-spdhg"}}
	for _, m := range p.Models {
		all = append(all, rival{Method: "red", Model: m.Name})
		for _, group := range p.Groups {
			all = append(all, rival{"ered", m.Name, group})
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
