package bench

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"redrecon/recon"
)

const (
	// tolerance is the relative distance from the minimum that counts as reaching it.
	tolerance = 0.01
	// referenceLength is how many times longer the run is that finds the minimum.
	referenceLength = 2
)

var fits = []string{"ls", "kl"}

// convergence is the paper's first experiment: how fast Condat-Vu and TOS-SPDHG
// minimise one objective from zero.
func (b *bench) convergence(ctx context.Context, c condition) error {
	s, err := b.newScene(ctx, b.Objects[0], c, b.Seeds[0])
	if err != nil {
		return err
	}
	for _, fit := range fits {
		if err := b.race(ctx, s, fit); err != nil {
			return err
		}
	}
	return nil
}

// race runs both solvers on the paper's problem: its box, and its qGGMRF with c = 10.
func (b *bench) race(ctx context.Context, s *scene, fit string) error {
	problem, err := s.resolve(ctx, recon.Settings{
		Method: "tos-spdhg", Preset: "paper", Fit: fit, Init: "zero", Steps: "diagonal", Sampling: "shuffled",
		Epochs: cmp.Or(b.Epochs, ConvergenceEpochs), Threads: b.Threads,
	})
	if err != nil {
		return err
	}
	long, task := problem, Convergence+", "+fit
	long.Epochs = referenceLength * max(problem.Epochs, ConvergenceEpochs)
	reference, err := b.solve(ctx, s, rival{Method: long.Method}, long, task+", finding the minimum")
	if err != nil {
		return err
	}
	minimum := lowest(reference.Curve, math.Inf(1))
	var runs []run
	for _, method := range []string{"condat-vu", "tos-spdhg"} {
		settings, err := s.resolve(ctx, b.solverFor(problem, method))
		if err != nil {
			return err
		}
		found, err := b.tune(ctx, s, task, rival{Method: method}, settings, 0, func(o outcome) float64 { return slowness(o.Curve, minimum) })
		if err != nil {
			return err
		}
		runs = append(runs, newRun(Convergence, s, found.rival, found.best.outcome, found.best.balance))
	}
	minimum = lowest(runs[0].Curve, lowest(runs[1].Curve, minimum))
	runs[0].minimum, runs[1].minimum = minimum, minimum
	b.runs = append(b.runs, runs...)
	return nil
}

// solverFor returns the problem with the choices of a solver left open.
func (b *bench) solverFor(problem recon.Settings, method string) recon.Settings {
	problem.Method, problem.Subsets, problem.Gamma = method, 0, 0
	if b.Paper {
		problem.Steps = ""
	}
	if b.Paper || method == "condat-vu" {
		problem.Sampling = ""
	}
	return problem
}

// tune searches for the balance of the steps at which the cost is lowest.
func (b *bench) tune(ctx context.Context, s *scene, task string, r rival, settings recon.Settings, margin float64, cost func(outcome) float64) (search, error) {
	found, reach := search{task: task, condition: s.condition, rival: r}, 0
	if b.Search {
		reach = searchReach
	}
	err := found.walk(reach, margin, func(balance float64) (outcome, error) {
		trial := settings
		trial.Gamma *= balance
		return b.solve(ctx, s, r, trial, fmt.Sprintf("%s, steps x%g", task, balance))
	}, cost)
	if err == nil && b.Search {
		b.searches = append(b.searches, found)
	}
	return found, err
}

func lowest(curve []point, least float64) float64 {
	for _, p := range curve {
		least = min(least, p.Objective)
	}
	return least
}

// gap is the objective's excess over the minimum, relative to it.
func (p point) gap(minimum float64) float64 { return p.Objective/minimum - 1 }

// arrival returns the epoch from which the curve stays within the tolerance, or 0.
func arrival(curve []point, minimum float64) int {
	for i := len(curve); i > 0; i-- {
		if !(curve[i-1].gap(minimum) <= tolerance) {
			return (i + 1) % (len(curve) + 1)
		}
	}
	return min(1, len(curve))
}

// slowness orders curves by their arrival, and then by their gap there or at the end.
func slowness(curve []point, minimum float64) float64 {
	if epoch := arrival(curve, minimum); epoch > 0 {
		return float64(epoch) + max(curve[epoch-1].gap(minimum), 0)
	}
	return float64(len(curve)) + 1 + curve[len(curve)-1].gap(minimum)
}
