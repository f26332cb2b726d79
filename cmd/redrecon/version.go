package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"redrecon/internal/cpu"
)

const release = "0.1.0"

// programVersion is the release, and the commit if the build knows it.
func programVersion() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range build.Settings {
			if setting.Key == "vcs.revision" {
				return fmt.Sprintf("%s+%.8s", release, setting.Value)
			}
		}
	}
	return release
}

func fullVersion() string {
	return fmt.Sprintf("%s (%s, %s/%s, best kernel %s)", programVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH, cpu.Best())
}
