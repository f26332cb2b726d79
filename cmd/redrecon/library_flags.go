package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"redrecon/internal/native"
)

// registerLibraryFlags gives a command, and all below it, the flags that find the native libraries.
func registerLibraryFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.Bool("offline", false, "never fetch a missing native library")
	flags.String("onnxruntime", "", "`path` of the ONNX Runtime library (or set "+native.ONNXRuntime.Variable()+")")
	flags.String("hdf5", "", "`path` of the HDF5 library (or set "+native.HDF5.Variable()+")")
	root.PersistentPreRun = func(cmd *cobra.Command, _ []string) { configureLibraries(cmd) }
}

func configureLibraries(cmd *cobra.Command) {
	value := func(name string) string { return cmd.Flag(name).Value.String() }
	native.Configure(native.Defaults{
		ONNXRuntime: value("onnxruntime"),
		HDF5:        value("hdf5"),
		Offline:     value("offline") == "true",
		Log:         func(text string) { _, _ = fmt.Fprintln(cmd.ErrOrStderr(), text) },
	})
}
