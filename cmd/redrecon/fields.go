package main

import (
	"regexp"
	"strings"
)

// otherFlags are those whose names do not follow from their fields'.
var otherFlags = map[string]string{
	"Denoiser": "model", "Levels": "model-sigma", "Start": "init", "StartFile": "init",
	"Strengths": "strength", "AutoStrength": "strength", "Centers": "center",
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

// flagName returns the long name of the flag that sets a field of the request.
func flagName(field string) string {
	if name, ok := otherFlags[field]; ok {
		return name
	}
	return strings.ToLower(wordStart.ReplaceAllString(field, "$1-$2"))
}

// flagOf spells a field as the user types it.
func flagOf(field string) string {
	if field == "Output" {
		return "-o"
	}
	return "--" + flagName(field)
}

// fieldOf returns a field whose flagName is name.
func fieldOf(name string) (field string) {
	for word := range strings.SplitSeq(name, "-") {
		field += strings.ToUpper(word[:1]) + word[1:]
	}
	return field
}
