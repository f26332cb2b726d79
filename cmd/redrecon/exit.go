package main

import (
	"context"
	"errors"
	"strings"

	"redrecon/internal/fault"
)

// exitCode is the one place where an error becomes the process's status.
func exitCode(err error) int {
	switch {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled):
		return 130
	case fault.Is(err):
		return 2
	}
	return 1
}

// message words an error for the user, to whom a cancelled context is an interruption.
func message(err error) string {
	return strings.ReplaceAll(fault.Text(err, flagOf), context.Canceled.Error(), "interrupted")
}
