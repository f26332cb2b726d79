// Package fault marks the errors that the user's input or flags cause, which
// the command reports with exit code 2.
package fault

import (
	"errors"
	"fmt"
)

type input struct{ error }

func (e input) Unwrap() error { return e.error }

// Errorf is fmt.Errorf for a fault in the input. The message names the file,
// what was found, and the way out.
func Errorf(format string, args ...any) error {
	return input{fmt.Errorf(format, args...)}
}

// Is reports whether err, or an error that it wraps, came from Errorf.
func Is(err error) bool {
	return errors.As(err, new(input))
}
