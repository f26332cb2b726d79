package scanner

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"redrecon/internal/format/text"
)

// The files of an RX Solutions scan.
const (
	rxSettings = "unireconstruction.xml"
	rxGeometry = "geom.csv"
)

// maxElements bounds the elements of the XML file.
const maxElements = 1 << 16

var rxOtherPath = regexp.MustCompile(`(?i)heli|stack|lamin|tile`)

// parseRX reads the settings and the table of positions, of which either may be "".
func parseRX(settings, geometry string) (*Header, error) {
	h := &Header{Maker: "RX Solutions", Images: Images{Folder: "Proj", Prefix: "img_"}}
	if settings == "" {
		return nil, fmt.Errorf("needs %s beside it, for the size of a pixel", rxSettings)
	}
	k, err := attributes(settings)
	if err != nil {
		return nil, fmt.Errorf("is, or belongs to, a damaged %s (%w); copy the file again", rxSettings, err)
	}
	if turns, path := k.Number("profile turns", 1), k.Text("profile acquisition"); turns > 1 || rxOtherPath.MatchString(path) {
		k.Fail("describes a helical or stacked scan (%.20q, %g turns); %s", path, turns, onlyCircular)
	}
	views := k.Count("profile images", MaxViews)
	h.SOD, h.SDD = k.Positive("geometry sod"), k.Positive("geometry sdd")
	h.Pitch = k.Positive("volume_acquisition voxelSize X") * h.SDD / h.SOD
	h.RowPitch, h.Angles = h.Pitch, steps(0, 360*k.Number("profile turns", 1)/float64(views), views)
	offset := k.Number("correction offsetX", 0)
	if h.Axis = measured(offset); k.Err != nil {
		return nil, k.Err
	}
	if geometry == "" {
		h.Warnings = append(h.Warnings, fmt.Sprintf("has no %s beside it, so the central ray is taken to meet the middle row", rxGeometry))
		return h, h.check()
	}
	h.Parts = []string{rxSettings, rxGeometry}
	if err := h.readPositions(geometry, offset); err != nil {
		return nil, err
	}
	return h, h.check()
}

// attributes returns an XML file's attributes under the keys "element attribute" and
// "parent element attribute". The text is already decoded, whatever it declares.
func attributes(content string) (*text.Keys, error) {
	decoder := xml.NewDecoder(strings.NewReader(content))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var lines strings.Builder
	path := []string{""}
	for range maxElements {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return text.ParseKeys(lines.String(), "="), nil
		} else if err != nil {
			return nil, err
		}
		switch element := token.(type) {
		case xml.StartElement:
			for _, a := range element.Attr {
				key, value := fmt.Sprintf("%.40s %.40s", element.Name.Local, a.Name.Local), strings.Join(strings.Fields(a.Value), " ")
				fmt.Fprintf(&lines, "%s=%.80s\n%.40s %s=%.80s\n", key, value, path[len(path)-1], key, value)
			}
			path = append(path, element.Name.Local)
		case xml.EndElement:
			path = path[:len(path)-1]
		}
	}
	return nil, fmt.Errorf("more than %d elements", maxElements)
}
