package tiff

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// maxDescription is how many bytes of a description are read. OME's sizes follow its instrument.
const maxDescription = 1 << 18

var (
	imageJSize = regexp.MustCompile(`(?m)^(images|channels|slices|frames)=(\d{1,9})\b`)
	omeSize    = regexp.MustCompile(`\sSize([CZT])=["'](\d{1,9})["']`)
	omePixels  = regexp.MustCompile(`<(\w+:)?Pixels\s[^>]*>`)
)

// A layout is what ImageJ's, OME's or tifffile's description says of the pages.
type layout struct {
	promised   int    // images; 0 if it does not say
	stack      bool   // it calls the file a stack, even of one image
	channels   bool   // the pages are channels
	hyperstack string // the dimensions, if the pages span several
}

type dimension struct {
	name   string
	length int
}

// describe reads the description of a file of so many pages like p.
func describe(description string, p *page, pages int) (l layout) {
	var dimensions []dimension
	var shaped struct {
		Shape     []int
		Axes      string
		Truncated bool
	}
	if old, ok := strings.CutPrefix(description, "shape=("); ok { // tifffile's first form
		description = `{"shape":[` + strings.TrimRight(old, ",)") + "]}"
	}
	switch {
	case strings.HasPrefix(description, "ImageJ="):
		for _, match := range imageJSize.FindAllStringSubmatch(description, -1) {
			if n, _ := strconv.Atoi(match[2]); match[1] == "images" {
				l.promised = n
			} else {
				dimensions = append(dimensions, dimension{strings.Replace(match[1], "frames", "time points", 1), n})
			}
		}
	case strings.Contains(description, "<OME") || strings.Contains(description, ":OME"):
		dimensions = omeDimensions(description)
	case json.Unmarshal([]byte(description), &shaped) == nil:
		s, pixels := shaped.Shape, 1
		if len(s) == 3 && s[1] == p.height && s[2] == p.width {
			return layout{promised: s[0], stack: true, channels: shaped.Axes == "CYX" && s[0] > 1}
		}
		for ; len(s) > 0 && pixels < p.height*p.width; s = s[:len(s)-1] {
			pixels *= max(1, min(s[len(s)-1], maxSide))
		}
		for _, n := range s {
			if dimensions = append(dimensions, dimension{"", n}); shaped.Truncated {
				l.promised = min(max(l.promised, 1)*max(1, min(n, maxPages)), maxPages)
			}
		}
	}
	var names []string
	longest := 0
	for _, d := range dimensions {
		if longest = max(longest, d.length); d.length > 1 {
			l.channels = l.channels || d.name == "channels" && pages > 1
			names = append(names, strings.TrimSpace(fmt.Sprintf("%d %s", d.length, d.name)))
		}
	}
	// One file of an OME set describes them all, but may hold a single dimension.
	if len(names) > 1 && max(pages, l.promised) > longest {
		l.hyperstack = strings.Join(names, " x ")
	}
	return l
}

func omeDimensions(description string) []dimension {
	images := omePixels.FindAllString(description, -1)
	if len(images) == 0 {
		return nil
	}
	dimensions := []dimension{{"series", len(images)}}
	for _, match := range omeSize.FindAllStringSubmatch(images[0], -1) {
		n, _ := strconv.Atoi(match[2])
		dimensions = append(dimensions, dimension{map[string]string{"C": "channels", "Z": "slices", "T": "time points"}[match[1]], n})
	}
	return dimensions
}
