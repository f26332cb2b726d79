package hdf5

import (
	"errors"
	"os"
	"slices"
	"syscall"
)

// libhdf5 keeps each source of a virtual dataset open until the dataset is closed, and
// gives the fill value for those that it then cannot open. A dataset with many
// sources is therefore read in parts, and opened anew for each.

// fileShare is the fraction of the process's open files that one virtual dataset may take.
const fileShare = 8

var errOpenFiles = errors.New("is a virtual dataset with more source files than this process may open; raise the limit with `ulimit -n`, or copy it into one file with `h5repack -l CONTI`")

func fileBudget() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return 1
	}
	return int(max(1, min(limit.Cur/fileShare, 1<<16)))
}

// outOfFiles reports whether the process can open no more files.
func outOfFiles() bool {
	file, err := os.Open(os.DevNull)
	if err == nil {
		_ = file.Close()
	}
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

// A box is count values along each axis, from start.
type box struct{ start, count []int }

func (b box) meets(other box) bool {
	for axis := range b.start {
		if b.start[axis] >= other.start[axis]+other.count[axis] || other.start[axis] >= b.start[axis]+b.count[axis] {
			return false
		}
	}
	return true
}

// parts halves a box until each part meets at most so many of the sources' boxes, or cannot meet fewer.
func (b box) parts(sources []box, most int) []box {
	sources = slices.DeleteFunc(slices.Clone(sources), func(s box) bool { return !b.meets(s) })
	for axis := 0; axis < len(b.count) && len(sources) > most; axis++ {
		inside := func(s box) bool {
			return s.start[axis] > b.start[axis] || s.start[axis]+s.count[axis] < b.start[axis]+b.count[axis]
		}
		if b.count[axis] > 1 && slices.ContainsFunc(sources, inside) {
			first, second := box{b.start, slices.Clone(b.count)}, box{slices.Clone(b.start), slices.Clone(b.count)}
			first.count[axis] /= 2
			second.start[axis], second.count[axis] = b.start[axis]+first.count[axis], b.count[axis]-first.count[axis]
			return append(first.parts(sources, most), second.parts(sources, most)...)
		}
	}
	return []box{b}
}

// readCrowded reads a box of a virtual dataset whose sources fill the given boxes.
func readCrowded(file id, name string, memoryType id, dst []byte, whole box, sources []box) error {
	for _, part := range whole.parts(sources, fileBudget()) {
		dataset := c.H5Dopen2(file, name, c.datasetAccess)
		if dataset < 0 {
			return failure()
		}
		err := readBox(dataset, memoryType, dst, whole, part, true)
		if release(dataset); err != nil {
			return err
		}
	}
	return nil
}
