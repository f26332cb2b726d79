package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"redrecon/pipeline"
	"redrecon/recon"
)

// This does what `redrecon scan.npy --angles 0:180 --flat 10000 --model nlm --strength 1.5 -o volume.tif` does.
func Example() {
	folder, err := os.MkdirTemp("", "volume")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)

	record, err := pipeline.Run(context.Background(), pipeline.Request{
		Scan:     "../testdata/release1/scan.npy",
		Output:   filepath.Join(folder, "volume.tif"),
		Read:     pipeline.ReadOptions{Angles: "0:180", Flat: "10000"},
		Model:    pipeline.ModelOptions{Name: "nlm"}, // or an ONNX file; leave it out for the embedded network
		Settings: recon.Settings{Strength: 1.5},
	})
	if pipeline.IsInputError(err) {
		log.Fatal("the scan or the request is at fault: ", err)
	} else if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v voxels, axis at bin %.1f\n", record.Shape, record.Center)
	// Output: [4 32 32] voxels, axis at bin 15.5
}
