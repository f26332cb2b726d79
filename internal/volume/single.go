package volume

import (
	"context"
	"fmt"
	"io"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/format"
	"redrecon/internal/picture"
	"redrecon/internal/record"
	"redrecon/recon"
)

// single writes one slice to a file.
func (r *run) single(ctx context.Context) (*record.Record, error) {
	image, epochs, err := r.One(ctx, r.out.History != "")
	if err != nil {
		return nil, err
	}
	return r.deliver([]grid.Image{image}, func(lo, hi float32) error {
		if r.out.History != "" {
			if err := writeHistory(r.out.History, epochs); err != nil {
				return err
			}
		}
		return picture.Save(r.out.PreviewPath(), image, lo, hi)
	})
}

// sheet writes a contact sheet, and unless the output is that picture, its images as a stack.
func (r *run) sheet(ctx context.Context) (*record.Record, error) {
	tiles, err := r.Sheet(ctx)
	if err != nil {
		return nil, err
	}
	images := make([]grid.Image, len(tiles))
	for i, tile := range tiles {
		images[i] = tile.Image
	}
	return r.deliver(images, func(lo, hi float32) error { return picture.SaveSheet(r.out.PreviewPath(), tiles, lo, hi) })
}

// deliver writes the numbers, then what goes beside them, and the record last.
func (r *run) deliver(images []grid.Image, beside func(lo, hi float32) error) (*record.Record, error) {
	var err error
	switch {
	case r.out.extension() == ".png":
	case len(r.Record.Shape) == 2:
		err = format.WriteImage(r.out.Path, images[0], r.Meta())
	default:
		err = format.WriteStack(r.out.Path, len(images), r.Size(), r.Size(), r.Meta(), func(i int) (grid.Image, error) { return images[i], nil })
	}
	if err == nil {
		err = beside(picture.Window(images...))
	}
	if err != nil {
		return nil, err
	}
	r.Record.Complete = true
	return r.Record, r.Finish().Save(r.out.RecordPath())
}

func writeHistory(path string, epochs []recon.Epoch) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, "epoch,seconds,objective")
		for i := 0; i < len(epochs) && err == nil; i++ {
			_, err = fmt.Fprintf(w, "%d,%.6f,%.12g\n", epochs[i].Number, epochs[i].Seconds, epochs[i].Objective)
		}
		return err
	})
}
