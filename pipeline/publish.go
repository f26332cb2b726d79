package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"redrecon/grid"
	"redrecon/internal/atomicfile"
	"redrecon/internal/fault"
	"redrecon/internal/format"
	"redrecon/internal/par"
	"redrecon/internal/picture"
	"redrecon/internal/record"
)

// errOccupied says that something else has taken an output's name.
var errOccupied = errors.New("appeared during the run, and is left as it is")

// publish has write make a draft, gives that the name path, and returns its checksum. A
// file that is there by then is replaced only if this run may do so.
func (j job) publish(path string, write func(draft string) error) (sum string, err error) {
	// The next run finds what a kill leaves in a work folder, but that must be on the same file system.
	place := folder(filepath.Dir(path))
	for _, t := range j.out.targets {
		if !t.inPlace && filepath.Dir(t.path) == filepath.Dir(path) {
			place = t.work
		}
	}
	draft := place.draft(path)
	defer os.Remove(draft)
	if err := write(draft); err != nil {
		return "", renamed{err, draft, path}
	}
	if sum, err = checksum(draft); err != nil {
		return "", err
	}
	if j.header.Force || slices.Contains(j.earlier.own, path) {
		return sum, os.Rename(draft, path)
	}
	if err = atomicfile.Create(draft, path); !errors.Is(err, fs.ErrExist) {
		return sum, err
	}
	if other, _ := checksum(path); other == sum { // from a fellow shard, or a run that was killed just after it
		return sum, nil
	}
	return "", fault.Errorf("%s %w; move it away", path, errOccupied)
}

// renamed is an error that names the user's file in place of its draft.
type renamed struct {
	error
	draft, path string
}

func (e renamed) Error() string { return strings.ReplaceAll(e.error.Error(), e.draft, e.path) }
func (e renamed) Unwrap() error { return e.error }

// checksum returns the CRC-32 of a file.
func checksum(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, file)
	return fmt.Sprintf("%08x", sum.Sum32()), err
}

// A result is a finished volume, wherever its slices are.
type result struct {
	slice  func(i int) (grid.Image, error)
	values span
	tiles  []picture.Tile // for the preview
}

// deliver writes the files of the results, one for each target; then the preview, and the record last.
func (j job) deliver(results []result) (*Record, error) {
	r := j.header
	if r.Window == nil && j.integers() {
		r.Window = results[0].values.window()
	}
	var sums []string
	var failure error
	joined := make(chan struct{})
	go func() {
		defer close(joined)
		defer par.Recover(&failure)
		sums, failure = j.publishArrays(results, r.Window)
	}()
	defer func() { <-joined }()
	var deviations []picture.Tile
	if len(results) > 1 {
		deviations = results[1].tiles
	}
	sum, err := j.publish(j.out.preview, func(draft string) error { // it is drawn meanwhile, and named afterwards
		err := picture.SavePreview(draft, results[0].tiles, deviations, j.Window)
		<-joined
		return cmp.Or(failure, err)
	})
	if failure != nil {
		return nil, failure
	}
	if len(results) > 1 {
		r.Uncertainty = &record.File{Path: r.Uncertainty.Path, CRC32: sums[1]}
	}
	if r.CRC32 = sums[0]; j.out.isPicture() {
		r.CRC32 = sum
	} else if errors.Is(err, errOccupied) {
		j.log.warnf("there is no preview, since %s is another picture", j.out.preview)
		err = nil
	}
	if err != nil {
		return nil, err
	}
	j.header = r
	final := j.record(true)
	if j.out.inPlace {
		err = final.Save(j.out.record)
	} else {
		_, err = j.publish(j.out.record, final.Save)
	}
	if err != nil {
		return nil, err
	}
	return final, nil
}

// publishArrays writes the targets that are single files of values, and returns the checksum of each target.
func (j job) publishArrays(results []result, window *[2]float64) (sums []string, err error) {
	sums = make([]string, len(results))
	for i, t := range j.out.targets {
		if meta := j.meta(); err == nil && !t.inPlace && t.extension() != ".png" {
			if i == 0 {
				meta.Encoding = j.encoding(window)
			}
			sums[i], err = j.publish(t.path, func(draft string) error { return writeArray(draft, j.header.Shape, meta, results[i].slice) })
		}
	}
	return sums, err
}

func writeArray(path string, shape []int, meta format.Meta, slice func(i int) (grid.Image, error)) error {
	if len(shape) == 3 {
		next, wait := readAhead(shape[0], slice)
		defer wait()
		return format.WriteStack(path, shape[0], shape[2], shape[1], meta, next)
	}
	image, err := slice(0)
	if err != nil {
		return err
	}
	return format.WriteImage(path, image, meta)
}

// readAhead serves a caller that asks for count slices in order, and fetches each while
// the one before is in use. The caller ends with wait.
func readAhead(count int, slice func(i int) (grid.Image, error)) (next func(i int) (grid.Image, error), wait func()) {
	var fetching sync.WaitGroup
	var image grid.Image
	var err error
	fetch := func(i int) {
		fetching.Go(func() {
			defer par.Recover(&err)
			image, err = slice(i)
		})
	}
	fetch(0)
	return func(i int) (grid.Image, error) {
		fetching.Wait()
		fetched, failure := image, err
		if i+1 < count {
			fetch(i + 1)
		}
		return fetched, failure
	}, fetching.Wait
}
