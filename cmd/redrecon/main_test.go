package main

import (
	"os"
	"testing"
)

// TestMain lets the end-to-end tests start this binary as the command.
func TestMain(m *testing.M) {
	if os.Getenv("REDRECON_TEST_AS_COMMAND") != "" {
		main()
	}
	os.Exit(m.Run())
}
