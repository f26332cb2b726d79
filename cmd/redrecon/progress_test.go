package main

import (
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
