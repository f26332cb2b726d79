package onnx

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// errMemory is wrapped by a failure that is the machine's, not the model's or the image's.
var errMemory = errors.New("ONNX Runtime ran out of memory")

// allocationFailure matches what the library, C++ and CUDA say when memory or threads cannot be had.
var allocationFailure = regexp.MustCompile(`(?i)failed to allocate|bad.alloc|out of memory|cannot allocate memory|alloc_failed|smaller than requested bytes|pthread_create failed`)

// outOfMemory returns an error that wraps errMemory if the library failed for that reason, and otherwise nil.
func outOfMemory(err error) error {
	if err == nil || !allocationFailure.MatchString(err.Error()) {
		return nil
	}
	return fmt.Errorf("%w (%w); free some, raise the job's limit, or lower --memory, --threads or --model-tile", errMemory, brief(err))
}

// brief keeps the library's own words, on one line of bounded length.
func brief(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	text := []rune(strings.Join(strings.Fields(err.Error()), " "))
	if len(text) > 300 {
		return fmt.Errorf("%s ... %s", string(text[:120]), string(text[len(text)-170:]))
	}
	return errors.New(string(text))
}
