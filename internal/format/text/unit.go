package text

import (
	"math"
	"regexp"
	"strings"
)

// The usual units of angles.
const (
	Degrees = "degrees"
	Radians = "radians"
)

type angleUnit struct {
	name      string
	degrees   float64
	spellings *regexp.Regexp
}

func newUnit(name string, degrees float64, spellings string) angleUnit {
	return angleUnit{name, degrees, regexp.MustCompile(`^(` + spellings + `)$`)}
}

// "Grad" is German for degrees, so it never means gon here.
var angleUnits = []angleUnit{
	newUnit(Degrees, 1, `°|º|degs?|degrees?|degrés?|grad|grados|gradi`),
	newUnit(Radians, 180/math.Pi, `rads?|radians?`),
	newUnit("mrad", 0.18/math.Pi, `mrads?|millirad(ian)?s?`),
	newUnit("urad", 0.00018/math.Pi, `[uµμ]rads?|microrad(ian)?s?`),
	newUnit("mdeg", 0.001, `m°|mdegs?|mgrad|millideg(ree)?s?`),
	newUnit("gon", 0.9, `gons?|gradians?`),
	newUnit("arcmin", 1.0/60, `arcmin(ute)?s?`),
	newUnit("arcsec", 1.0/3600, `arcsec(ond)?s?`),
}

// AngleUnit returns the name of the unit that a word spells, or "".
func AngleUnit(word string) string {
	for _, u := range angleUnits {
		if u.spellings.MatchString(strings.ToLower(strings.TrimSpace(word))) {
			return u.name
		}
	}
	return ""
}

// DegreesIn returns the size of a unit that AngleUnit has named.
func DegreesIn(unit string) float64 {
	for _, u := range angleUnits {
		if u.name == unit {
			return u.degrees
		}
	}
	return math.NaN()
}

var unitWord = regexp.MustCompile(`(?i)\bm°|[°º]|[a-zéµμ]+`)

// UnitIn returns the unit of angles that some text mentions, or "" if it mentions none or several.
func UnitIn(text string) (unit string) {
	for _, word := range unitWord.FindAllString(text, -1) {
		if found := AngleUnit(word); found != "" && unit != "" && found != unit {
			return ""
		} else if found != "" {
			unit = found
		}
	}
	return unit
}
