package tomo

import "testing"

func TestQuick(t *testing.T) {
	for name, g := range scans(360, 131) {
		t.Log(name, distance(fbp(t, chords(g, discs), g, Ramp, 0), draw(g, discs)))
	}
}
