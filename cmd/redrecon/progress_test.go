package main

import (
	"encoding/json"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"redrecon/pipeline"
)

// resumedProgress reports the last 60 of 100 slices, which take a minute each.
func resumedProgress(terminal bool) string {
	var text strings.Builder
	clock := time.Unix(0, 0)
	r := &reporter{w: &text, terminal: terminal, now: func() time.Time { return clock }}
	for done := 40; done <= 100; done++ {
		r.Progress(pipeline.Progress{Done: done, Total: 100, Unit: "slices"})
		clock = clock.Add(time.Minute)
	}
	r.close()
	return text.String()
}

func TestProgressCountsTimeLeftFromThisRunsRate(t *testing.T) {
	plain := resumedProgress(false)
	if !strings.HasPrefix(plain, "41 of 100 slices, 59 min left\n") || !strings.HasSuffix(plain, "\n100 of 100 slices\n") ||
		strings.Count(plain, "\n") > 20 || strings.ContainsAny(plain, "\r\x1b") {
		t.Errorf("in a log:\n%s", plain)
	}
	if bar := resumedProgress(true); !strings.Contains(bar, "50 of 100 slices, 50 min left") || !strings.Contains(bar, "█") || strings.Contains(bar, "\n") {
		t.Errorf("on a terminal: %q", bar)
	}
}

func TestTimeLeftLeavesOutTheSettingUp(t *testing.T) {
	var text strings.Builder
	clock := time.Unix(0, 0)
	r := &reporter{w: &text, format: jsonLog, now: func() time.Time { return clock }}
	r.Progress(pipeline.Progress{Total: 2, Unit: "slices"})
	clock = clock.Add(2 * time.Second)
	for step := 1; step < 100; step++ { // each takes 50 ms
		r.Progress(pipeline.Progress{Total: 2, Unit: "slices", Partial: float64(step) / 50})
		clock = clock.Add(50 * time.Millisecond)
	}
	estimates := 0
	for line := range strings.Lines(text.String()) {
		var e advance
		if err := json.Unmarshal([]byte(line), &e); err != nil {
			t.Fatal(err)
		}
		if e.SecondsLeft == nil {
			continue
		}
		if estimates++; !(math.Abs(*e.SecondsLeft-5*(1-e.Fraction)) < 0.01) {
			t.Errorf("%g s are left: %s", 5*(1-e.Fraction), line)
		}
	}
	if estimates < 40 {
		t.Errorf("%d estimates:\n%s", estimates, text.String())
	}
}

func TestOneGloomyForecastHardlyMovesTheTimeLeft(t *testing.T) {
	var text strings.Builder
	clock := time.Unix(0, 0)
	r := &reporter{w: &text, now: func() time.Time { return clock }}
	for _, partial := range []float64{0, 2, 3, 4, 1} { // on its own, the last one has no end
		r.Progress(pipeline.Progress{Total: 8, Unit: "slices", Partial: partial})
		clock = clock.Add(10 * time.Second)
	}
	if !strings.HasSuffix(text.String(), "0 of 8 slices (50%), 40 s left\n0 of 8 slices (44%), 86 s left\n") {
		t.Errorf("said:\n%s", text.String())
	}
}

func TestQuietKeepsWarningsAndErrorsOnly(t *testing.T) {
	var text strings.Builder
	r := &reporter{w: &text, quiet: true, now: time.Now}
	r.Note("chosen")
	r.Progress(pipeline.Progress{Total: 1, Unit: "slices"})
	r.Progress(pipeline.Progress{Done: 1, Total: 1, Unit: "slices"})
	r.Warn("doubt")
	r.fail("fault")
	if text.String() != "warning: doubt\nredrecon: fault\n" {
		t.Errorf("said %q", text.String())
	}
	text.Reset()
	scan := filepath.Join(t.TempDir(), "scan.h5")
	if code := execute(t.Context(), []string{"simulate", "foam", "--size", "32", "-o", scan, "-q"}, &text, &text); code != 0 || text.Len() > 0 {
		t.Errorf("exit %d, and said %q", code, text.String())
	}
}
