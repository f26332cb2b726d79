package fault

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// A Message is text that mentions settings, and leaves their spelling to its
// reader: a Go program knows them as fields, and a user of the command as flags.
type Message struct {
	format string
	args   []any
}

// Messagef is fmt.Sprintf for a format in which {Name} stands for the field Name.
// Braces in the arguments are plain text.
func Messagef(format string, args ...any) Message { return Message{format, args} }

var placeholder = regexp.MustCompile(`\{[A-Z]\w*\}`)

// Text returns the message with each field spelled by name, or as it is if name is nil.
func (m Message) Text(name func(field string) string) string {
	return fmt.Sprintf(placeholder.ReplaceAllStringFunc(m.format, func(field string) string {
		if field = field[1 : len(field)-1]; name != nil {
			return name(field)
		}
		return field
	}), m.args...)
}

func (m Message) String() string { return m.Text(nil) }

// A Setting is an input error that one field of the request causes.
type Setting struct {
	// Field is the name of that field.
	Field string
	// IgnoredWith, if not empty, says that Field is valid, but has no effect with
	// the value of this other field.
	IgnoredWith string

	message Message
}

// Settingf returns a *Setting for a field. The format is that of Messagef.
func Settingf(field, format string, args ...any) error {
	return input{&Setting{Field: field, message: Messagef(format, args...)}}
}

// NoEffect returns a *Setting for a field that another one, at some value, makes pointless.
func NoEffect(field, with, value string) error {
	message := Messagef("{"+field+"} has no effect with {"+with+"}%s; leave it out, or change that", strings.TrimRight(" "+value, " "))
	return input{&Setting{Field: field, IgnoredWith: with, message: message}}
}

func (s *Setting) Error() string { return s.message.String() }

// Text returns err's message, with the fields of a Setting inside it spelled by name.
func Text(err error, name func(field string) string) string {
	if s, ok := errors.AsType[*Setting](err); ok {
		return strings.Replace(err.Error(), s.Error(), s.message.Text(name), 1)
	}
	return err.Error()
}
