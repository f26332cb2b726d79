package native

import "testing"

func TestRealLibrariesAreFound(t *testing.T) {
	for _, lib := range []Library{ONNXRuntime, HDF5} {
		found, err := Locate(t.Context(), lib, Options{Log: func(s string) { t.Log(s) }})
		if err != nil || found.Version == "" {
			t.Fatalf("%s: %+v, %v", lib, found, err)
		}
		t.Log(found)
	}
}
