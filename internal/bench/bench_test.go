package bench

import (
	"context"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"redrecon/grid"
	"redrecon/internal/fault"
	"redrecon/internal/simulate"
)

// smear averages each pixel with the next, and so commutes with no turn.
type smear struct{}

func (smear) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	for i, v := range src.Pix {
		dst.Pix[i] = 0.8*v + 0.2*src.Pix[(i+1)%len(src.Pix)]
	}
	return nil
}

func smallPlan(t *testing.T, models ...string) Plan {
	t.Helper()
	p := Plan{
		Experiments: []string{LowDose}, Groups: []string{"d4"}, Doses: []float64{1e4}, Views: []int{24},
		Seeds: []uint64{0, 1}, Epochs: 4, Threads: 1,
	}
	for _, name := range []string{"chest", "rock"} {
		object, err := simulate.Phantom(name, 24)
		if err != nil {
			t.Fatal(err)
		}
		p.Objects = append(p.Objects, object)
	}
	for _, name := range models {
		p.Models = append(p.Models, Model{Name: name, Denoiser: new(smear)})
	}
	return p
}

func inFolder(t *testing.T) Options {
	return Options{Folder: filepath.Join(t.TempDir(), "out"), Log: func(string) {}}
}

func mustRun(t *testing.T, p Plan, o Options) string {
	t.Helper()
	summary, err := Run(t.Context(), p, o)
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

func read(t *testing.T, o Options, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(o.Folder, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func column(t *testing.T, o Options, file, name string) (cells []string) {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(read(t, o, file))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows[1:] {
		cells = append(cells, row[slices.Index(rows[0], name)])
	}
	return cells
}

func number(t *testing.T, cell string) float64 {
	t.Helper()
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestTheReportIsWholeAndNamesStayText(t *testing.T) {
	p, o := smallPlan(t, "<b>x</b>.onnx", "=1+1.onnx"), inFolder(t)
	p.Experiments, p.Search, p.Objects[1].Name, o.Command = []string{Convergence, LowDose}, true, `"><script>`, "<script>"
	summary, page := mustRun(t, p, o), read(t, o, PageFile)
	if strings.Contains(page, "<b>") || strings.Contains(page, "<script") || !strings.Contains(page, "&lt;b&gt;x&lt;/b&gt;.onnx") {
		t.Error("a name became markup")
	}
	// Three charts of two plots, and two figures of a truth and seven rivals.
	sources := regexp.MustCompile(`(?:src|href)="(.{0,11})`).FindAllStringSubmatch(page, -1)
	if len(sources) != 3*2+2*(2+7*3) || slices.ContainsFunc(sources, func(m []string) bool { return m[1] != "data:image/" }) {
		t.Errorf("the page's %d pictures are not all there, or not all inside it", len(sources))
	}
	for _, file := range []string{resultsFile, curvesFile, pairedFile, errorsFile} {
		if models := column(t, o, file, "model"); !slices.Contains(models, "'=1+1.onnx") || slices.Contains(models, "=1+1.onnx") {
			t.Errorf("%s has a formula", file)
		}
	}
	methods, models, scores := column(t, o, resultsFile, "method"), column(t, o, resultsFile, "model"), column(t, o, resultsFile, "psnr")
	if len(methods) != 4+4*7 {
		t.Fatalf("%d runs", len(methods))
	}
	var gain float64
	for i, method := range methods {
		if models[i] == "<b>x</b>.onnx" {
			gain += map[string]float64{"red": -1, "ered": 1}[method] * number(t, scores[i]) / 4
		}
	}
	if got := number(t, column(t, o, pairedFile, "psnr_gain")[0]); gain == 0 || math.Abs(got-gain) > 1e-6 {
		t.Errorf("the paired gain is %g, but the runs give %g", got, gain)
	}
	for _, want := range []string{"Epochs to 1%", "eRED minus RED", "Equivariance error", "SSIM"} {
		if !strings.Contains(summary, want) || !strings.Contains(page, want) {
			t.Errorf("%q is missing", want)
		}
	}
}

func TestAnInterruptedBenchGoesOn(t *testing.T) {
	p, whole, o := smallPlan(t, "smear"), inFolder(t), inFolder(t)
	mustRun(t, p, whole)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	finished, kept := 0, 0
	o.Log = func(string) {
		if finished++; finished == 9 {
			cancel()
		}
	}
	if _, err := Run(ctx, p, o); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	if len(column(t, o, resultsFile, "psnr")) != 9 || !strings.Contains(read(t, o, PageFile), "did not finish") {
		t.Error("the finished runs are not reported as a part")
	}
	files, _ := filepath.Glob(filepath.Join(o.Folder, runsFolder, "*.json"))
	if err := os.Truncate(files[0], 100); err != nil {
		t.Fatal(err)
	}
	o.Log = func(line string) { kept += strings.Count(line, "kept") }
	mustRun(t, p, o)
	if kept != 8 || !slices.Equal(column(t, o, resultsFile, "psnr"), column(t, whole, resultsFile, "psnr")) {
		t.Errorf("%d runs were kept, of 8 whole ones, or the results differ", kept)
	}
	kept, o.Program = 0, "another build"
	if mustRun(t, p, o); kept != 0 {
		t.Errorf("another build kept %d runs", kept)
	}
}

func TestOtherResultsAreNotReplacedWithoutForce(t *testing.T) {
	p, o := smallPlan(t, "smear"), inFolder(t)
	p.Seeds = []uint64{0}
	mustRun(t, p, o)
	before := read(t, o, resultsFile)
	p.Models[0].Hash = "retrained"
	if _, err := Run(t.Context(), p, o); !fault.Is(err) || read(t, o, resultsFile) != before {
		t.Errorf("got %v", err)
	}
	kept := 0
	o.Force, o.Log = true, func(line string) { kept += strings.Count(line, "kept") }
	if mustRun(t, p, o); kept != 2*3 {
		t.Errorf("kept %d runs; want those that use no model", kept)
	}
}

type exploding struct{}

func (exploding) Denoise(_ context.Context, dst, src grid.Image, _ float32) error {
	for i, v := range src.Pix {
		dst.Pix[i] = 1e12 * (v + 1)
	}
	return nil
}

func TestDivergenceIsAResult(t *testing.T) {
	p, o := smallPlan(t, "bad"), inFolder(t)
	p.Models[0].Denoiser, p.Epochs = exploding{}, 12
	if summary := mustRun(t, p, o); !strings.Contains(summary, "0, and 4 diverged") || strings.Contains(read(t, o, resultsFile), "NaN") {
		t.Error(summary)
	}
}

func TestBadPlansAreRefused(t *testing.T) {
	for i, spoil := range []func(*Plan){
		func(p *Plan) { p.Seeds = []uint64{1, 1} }, func(p *Plan) { p.Groups = []string{"d5"} },
		func(p *Plan) { p.Doses = []float64{math.NaN()} }, func(p *Plan) { p.Views = nil },
		func(p *Plan) { p.Experiments = []string{"pet"} }, func(p *Plan) { p.Models = append(p.Models, p.Models[0]) },
	} {
		p, o := smallPlan(t, "smear"), inFolder(t)
		spoil(&p)
		_, err := Run(t.Context(), p, o)
		if _, statErr := os.Stat(o.Folder); !fault.Is(err) || statErr == nil {
			t.Errorf("case %d: got %v, or a folder", i, err)
		}
	}
}

func TestVersionOneIsReadAndALaterOneRefused(t *testing.T) {
	var o outcome
	found, err := load("testdata/run_v1.json", &o)
	if !found || err != nil || o.PSNR != 31.5 || o.Calls != 2 || o.Curve[1] != (point{0.2, 40, 31.5}) ||
		o.Settings.Method != "ered" || !slices.Equal(o.Pixels, toBytes([]float32{1})) {
		t.Errorf("got %+v, %v", o, err)
	}
	var c claim
	if found, err := load("testdata/plan_v1.json", &c); !found || err != nil || len(c.Plan) != 24 {
		t.Errorf("got %+v, %v", c, err)
	}
	path := filepath.Join(t.TempDir(), "run.json")
	if err := save(path, outcome{Version: version + 1}); err != nil {
		t.Fatal(err)
	}
	if _, err := load(path, &o); !fault.Is(err) {
		t.Errorf("got %v", err)
	}
}
