package main

import (
	"os"

	"redrecon/internal/fault"
)

// refuseOverwrite is an error if something is at path and --force was not given.
func refuseOverwrite(path string, force bool) error {
	if _, err := os.Lstat(path); err == nil && !force {
		return fault.Errorf("%s exists; give --force to replace it, or choose another name", path)
	}
	return nil
}
