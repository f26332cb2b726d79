package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"redrecon/internal/native"
)

func init() { subcommands = append(subcommands, newSetup) }

func newSetup() *cobra.Command {
	return &cobra.Command{
		Use:   "setup",
		Short: "Fetch the native libraries now, and show what was found",
		Long: `Fetch the native libraries now, and show what was found.

Networks run on ONNX Runtime, and HDF5 files are read with libhdf5. Each is looked
for at the path that its flag or variable gives (REDRECON_ONNXRUNTIME, REDRECON_HDF5),
beside this program, in the cache (REDRECON_CACHE) and on the system. One that is
nowhere is fetched into the cache with pip, here or when it is first needed.`,
		Example: `  redrecon setup              # on a cluster's login node, before jobs that have no network
  redrecon setup --offline    # only look`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runSetup(cmd) },
	}
}

func runSetup(cmd *cobra.Command) error {
	var failures []error
	for _, lib := range []native.Library{native.ONNXRuntime, native.HDF5} {
		found, err := native.Locate(cmd.Context(), lib, native.Options{})
		if cmd.Context().Err() != nil {
			return cmd.Context().Err()
		}
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s %s: %s (%s)\n", lib, found.Version, found.Path, found.Source)
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}
