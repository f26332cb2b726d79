package bench

import (
	"cmp"
	_ "embed" // the page's template
	"errors"
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"runtime"

	"redrecon/internal/atomicfile"
	"redrecon/internal/cpu"
	"redrecon/internal/par"
)

//go:embed page.html
var pageTemplate string

// A page is what the template shows.
type page struct {
	Plan
	Finished                               bool
	Command, Machine                       string
	Notes                                  []string
	ConvergenceEpochs, LowDoseEpochs       int
	ErrorPercent                           int
	Convergence, LowDose                   []section
	Paired, Planes, Equivariance, Searches table
	Figures                                []figure
}

// A section holds one experiment's results under one condition.
type section struct {
	Table  table
	Charts []chart
}

func (b *bench) writePage(finished bool) error {
	layout, err := template.New(PageFile).Parse(pageTemplate)
	kernel, _ := cpu.Chosen() // the solver has accepted it
	p := page{
		Plan: b.Plan, Finished: finished, Command: b.Command, Notes: b.notes, ErrorPercent: 100 * errorRange,
		Machine:           fmt.Sprintf("%s/%s, %s kernels, threads: %d", runtime.GOOS, runtime.GOARCH, kernel, par.Threads(b.Threads)),
		ConvergenceEpochs: cmp.Or(b.Epochs, ConvergenceEpochs), LowDoseEpochs: b.lowDoseEpochs(),
		Paired: b.pairedTable(), Planes: b.planesTable(), Equivariance: b.equivarianceTable(), Searches: b.searchTable(),
	}
	if b.reused > 0 {
		p.Notes = append(p.Notes, fmt.Sprintf("%d runs, with their times, were kept from an earlier start of this build.", b.reused))
	}
	add := func(sections *[]section, t table, charts func(condition) ([]chart, error), c condition) {
		drawn, chartErr := charts(c)
		if err = errors.Join(err, chartErr); len(t.Rows) > 0 {
			*sections = append(*sections, section{t, drawn})
		}
	}
	for _, c := range b.conditions() {
		add(&p.Convergence, b.convergenceTable(c), b.convergenceCharts, c)
		add(&p.LowDose, b.lowDoseTable(c), b.lowDoseCharts, c)
	}
	for _, s := range b.scenes {
		f, figureErr := b.figure(s)
		p.Figures, err = append(p.Figures, f), errors.Join(err, figureErr)
	}
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(b.Folder, PageFile), func(w io.Writer) error { return layout.Execute(w, p) })
}
