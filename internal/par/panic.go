package par

import (
	"fmt"
	"path"
	"runtime"
	"strings"
)

// A Panic is a bug that was caught, with the place where it struck.
type Panic struct {
	value any
	place string
}

func (p *Panic) Error() string {
	return fmt.Sprintf("internal error, please report it: %v (%s)", p.value, p.place)
}

// Recover turns a panic into *err, when it is deferred.
func Recover(err *error) {
	if bug := recover(); bug != nil {
		*err = caught(bug)
	}
}

// caught must be called by the deferred function that recovered the value.
func caught(value any) *Panic {
	if p, ok := value.(*Panic); ok {
		return p
	}
	var callers [16]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	frame, more := frames.Next()
	for more && strings.HasPrefix(frame.Function, "runtime.") {
		frame, more = frames.Next()
	}
	return &Panic{value, fmt.Sprintf("%s, %s:%d", frame.Function, path.Base(frame.File), frame.Line)}
}
