package bench

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// A table is shown on the page and on the terminal alike.
type table struct {
	Title string
	Head  []string
	Rows  [][]string
}

func (t *table) add(cells ...string) { t.Rows = append(t.Rows, cells) }

func fixed(v float64, digits int) string { return strconv.FormatFloat(v, 'f', digits, 64) }

// summary returns the main tables as text.
func (b *bench) summary() string {
	var tables []table
	for _, c := range b.conditions() {
		tables = append(tables, b.convergenceTable(c), b.lowDoseTable(c))
	}
	var text strings.Builder
	for _, t := range append(tables, b.pairedTable(), b.planesTable(), b.equivarianceTable()) {
		if len(t.Rows) == 0 {
			continue
		}
		text.WriteString(t.Title + "\n")
		columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
		for _, row := range append([][]string{t.Head}, t.Rows...) {
			for _, cell := range row {
				_, _ = fmt.Fprint(columns, "\t", printable(cell))
			}
			_, _ = fmt.Fprintln(columns)
		}
		_ = columns.Flush() // a Builder takes everything
		text.WriteString("\n")
	}
	return text.String()
}

// printable keeps a file's name from steering the terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// racers returns Condat-Vu's run and TOS-SPDHG's, or none.
func (b *bench) racers(c condition, fit string) []run {
	return b.where(func(r run) bool { return r.experiment == Convergence && r.condition == c && r.Settings.Fit == fit })
}

func (b *bench) convergenceTable(c condition) table {
	t := table{
		Title: fmt.Sprintf("Convergence on %s, %s", printable(b.Objects[0].Name), c),
		Head:  []string{"Fit", "Solver", "Epochs to 1%", "Seconds to 1%", "Last gap", "PSNR (dB)", "Epochs saved"},
	}
	for _, fit := range fits {
		runs := b.racers(c, fit)
		for i, r := range runs {
			if r.Failure != "" {
				t.add(fit, r.title(), "diverged", "", "", "", "")
				continue
			}
			last, saved := r.Curve[len(r.Curve)-1], ""
			epochs, seconds := fmt.Sprint("over ", len(r.Curve)), "over "+fixed(last.Seconds, 2)
			if epoch := arrival(r.Curve, r.minimum); epoch > 0 {
				epochs, seconds = strconv.Itoa(epoch), fixed(r.Curve[epoch-1].Seconds, 2)
				if i > 0 {
					saved = saving(runs[0], epoch)
				}
			}
			t.add(fit, r.title(), epochs, seconds, fmt.Sprintf("%.1e", last.gap(r.minimum)), fixed(r.PSNR, 2), saved)
		}
	}
	return t
}

// saving says how many times more epochs the baseline took.
func saving(baseline run, epochs int) string {
	taken := arrival(baseline.Curve, baseline.minimum)
	ratio := fixed(float64(cmp.Or(taken, len(baseline.Curve)))/float64(epochs), 1) + " times"
	if taken == 0 {
		return "over " + ratio
	}
	return ratio
}

func (b *bench) lowDoseTable(c condition) table {
	t := table{Title: "Low dose, " + c.String(), Head: []string{"Method", "PSNR (dB)", "SSIM", "Seconds", "Denoiser calls", "Scans"}}
	for _, who := range b.rivals() {
		runs := b.scored(c, who)
		count := strconv.Itoa(len(runs))
		failed := b.where(func(r run) bool {
			return r.experiment == LowDose && r.condition == c && r.rival == who && r.Failure != ""
		})
		if len(failed) > 0 {
			count += fmt.Sprintf(", and %d diverged", len(failed))
		}
		if len(runs) > 0 {
			t.add(who.String(), fixed(mean(runs, func(r run) float64 { return r.PSNR }), 2),
				fixed(mean(runs, func(r run) float64 { return r.SSIM }), 4),
				fixed(mean(runs, func(r run) float64 { return r.Seconds }), 2),
				fixed(mean(runs, func(r run) float64 { return float64(r.Calls) }), 0), count)
		} else if len(failed) > 0 {
			t.add(who.String(), "", "", "", "", count)
		}
	}
	return t
}

func (b *bench) pairedTable() table {
	t := table{Title: "eRED minus RED", Head: []string{"Model", "Group", "Scan", "PSNR (dB)", "95% interval", "Ahead on", "Verdict"}}
	for _, p := range b.pairings() {
		t.add(p.cells(p.Model, listed(p.Group, p.Planes))...)
	}
	return t
}

func (b *bench) planesTable() table {
	t := table{Title: "Three planes minus in-plane", Head: []string{"Model", "Method", "Scan", "PSNR (dB)", "95% interval", "Ahead on", "Verdict"}}
	for _, p := range b.planePairings() {
		t.add(p.cells(p.Model, listed(p.title(), p.Group))...)
	}
	return t
}

func (p pairing) cells(names ...string) []string {
	interval := "none"
	if p.samples > 1 {
		interval = fmt.Sprintf("%+.3f to %+.3f (%d %s)", p.low, p.high, p.samples, p.unit)
	}
	return append(names, p.condition.String(), fmt.Sprintf("%+.3f", p.mean), interval, fmt.Sprintf("%d of %d", p.ahead, p.pairs), p.verdict())
}

func (b *bench) equivarianceTable() table {
	t := table{Title: "Equivariance error", Head: []string{"Model", "Group", "Noise level", "Error"}}
	for _, e := range b.equivariance {
		t.add(e.Model, e.Group, fixed(e.sigma, 3), fixed(100*e.error, 1)+"%")
	}
	return t
}

func (b *bench) searchTable() table {
	t := table{Title: "Multiples of the automatic balance", Head: []string{"Experiment", "Scan", "Method", "Tried", "Chosen"}}
	for _, s := range b.searches {
		var tried []string
		for _, trial := range s.trials {
			score := fixed(-trial.cost, 2) + " dB"
			switch epochs := len(trial.Curve); {
			case trial.Failure != "":
				score = "diverged"
			case s.task != LowDose && int(trial.cost) > epochs:
				score = fmt.Sprintf("gap %.2g", trial.cost-float64(epochs+1))
			case s.task != LowDose:
				score = fmt.Sprintf("%d epochs", int(trial.cost))
			}
			tried = append(tried, fmt.Sprintf("×%g: %s", trial.balance, score))
		}
		t.add(s.task, s.condition.String(), s.rival.String(), strings.Join(tried, "; "), fmt.Sprintf("×%g", s.best.balance))
	}
	return t
}
