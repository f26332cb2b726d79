package bench

import (
	"slices"
	"strings"
	"testing"

	"redrecon/internal/simulate"
)

func TestVolumesAreDenoisedInPlaneAndInThreePlanes(t *testing.T) {
	p, o := smallPlan(t, "smear"), inFolder(t)
	image := p.Objects[0]
	volume, err := simulate.PhantomVolume("shepp-logan", 24, 6)
	if err != nil {
		t.Fatal(err)
	}
	p.Objects, p.Seeds = []simulate.Object{volume}, []uint64{0}
	if summary := mustRun(t, p, o); !strings.Contains(summary, "Three planes minus in-plane") || !strings.Contains(summary, "eRED (smear, d4, three planes)") {
		t.Errorf("the summary lacks the planes:\n%s", summary)
	}
	planes, psnr := column(t, o, resultsFile, "planes"), column(t, o, resultsFile, "psnr")
	if !slices.Equal(planes, []string{"", "", "", inPlane, inPlane, threePlanes, threePlanes}) {
		t.Fatalf("the runs' planes are %q", planes)
	}
	gains := column(t, o, pairedFile, "psnr_gain")
	for i, runs := range [][2]int{{4, 3}, {6, 5}, {5, 3}, {6, 4}} {
		want := number(t, psnr[runs[0]]) - number(t, psnr[runs[1]])
		if miss := number(t, gains[i]) - want; want == 0 || !(miss*miss < 1e-10) {
			t.Errorf("pair %d gains %s, and its runs differ by %g", i, gains[i], want)
		}
	}

	p.Objects = append(p.Objects, image)
	if _, err := Run(t.Context(), p, inFolder(t)); err == nil || !strings.Contains(err.Error(), "not both") {
		t.Errorf("a volume and an image: %v", err)
	}
}
