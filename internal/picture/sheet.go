package picture

import (
	"errors"
	"image"
	"image/color"
	"image/draw"
	"math"
	"strings"

	"github.com/disintegration/imaging"
	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gomedium"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"redrecon/grid"
)

// A Tile is one image of a contact sheet. Its label may have several lines, or none.
type Tile struct {
	Label string
	Image grid.Image
}

// Lengths on a sheet, in pixels.
const (
	smallestTile = 200
	largestTile  = 768
	gap          = 6
	textSize     = 15
	lineHeight   = 20
)

// SaveSheet writes the tiles as one PNG: in a row, or if there are more than
// five, in a grid that is about square.
func SaveSheet(path string, tiles []Tile, lo, hi float32) error {
	columns := len(tiles)
	if columns > 5 {
		columns = int(math.Ceil(math.Sqrt(float64(columns))))
	}
	sheet, err := Sheet(tiles, columns, lo, hi)
	if err != nil {
		return err
	}
	return Write(path, sheet, "")
}

// Sheet lays the tiles out in rows, each under its label. All are enlarged or
// reduced by one factor, to a size that suits a screen.
func Sheet(tiles []Tile, columns int, lo, hi float32) (*image.Gray, error) {
	pictures, width := scaled(tiles, lo, hi)
	if width == 0 || columns < 1 {
		return nil, errors.New("cannot draw a contact sheet without images")
	}
	face, err := labelFace()
	if err != nil {
		return nil, err
	}
	defer face.Close()
	for _, tile := range tiles {
		for line := range strings.Lines(tile.Label) {
			width = max(width, min(font.MeasureString(face, line).Ceil(), 2*smallestTile))
		}
	}
	corners, height := layout(tiles, pictures, columns, width)
	sheet := image.NewGray(image.Rect(0, 0, gap+columns*(width+gap), height))
	for i := range sheet.Pix {
		sheet.Pix[i] = 32
	}
	for i, corner := range corners {
		drawLabel(sheet, face, tiles[i].Label, corner, width)
		paste(sheet, pictures[i], corner.Add(image.Pt((width-pictures[i].Rect.Dx())/2, 0)))
	}
	return sheet, nil
}

// scaled returns the tiles' pictures at the sheet's scale, and the greatest width.
func scaled(tiles []Tile, lo, hi float32) (pictures []*image.Gray, width int) {
	longest := 0
	for _, tile := range tiles {
		longest = max(longest, tile.Image.W, tile.Image.H)
	}
	if longest == 0 {
		return nil, 0
	}
	factor := min(math.Ceil(smallestTile/float64(longest)), largestTile/float64(longest))
	for _, tile := range tiles {
		pictures = append(pictures, resized(Gray(tile.Image, lo, hi), factor))
		width = max(width, pictures[len(pictures)-1].Rect.Dx())
	}
	return pictures, width
}

// resized returns a picture at another size. Enlarged, its pixels show as squares.
func resized(img *image.Gray, factor float64) *image.Gray {
	if factor == 1 || img.Rect.Empty() {
		return img
	}
	filter := imaging.NearestNeighbor
	if factor < 1 {
		filter = imaging.Box
	}
	side := func(n int) int { return max(1, int(math.Round(float64(n)*factor))) }
	colour := imaging.Resize(img, side(img.Rect.Dx()), side(img.Rect.Dy()), filter)
	gray := image.NewGray(colour.Rect)
	for i := range gray.Pix {
		gray.Pix[i] = colour.Pix[4*i]
	}
	return gray
}

// layout returns the top left corner of each tile's cell, below its label, and the sheet's height.
func layout(tiles []Tile, pictures []*image.Gray, columns, width int) (corners []image.Point, height int) {
	height = gap
	for first := 0; first < len(tiles); first += columns {
		count, lines, tallest := min(columns, len(tiles)-first), 0, 0
		for i := first; i < first+count; i++ {
			lines, tallest = max(lines, len(labelLines(tiles[i].Label))), max(tallest, pictures[i].Rect.Dy())
		}
		height += lines * lineHeight
		for i := range count {
			corners = append(corners, image.Pt(gap+i*(width+gap), height))
		}
		height += tallest + gap
	}
	return corners, height
}

func paste(sheet, img *image.Gray, at image.Point) {
	for y := range img.Rect.Dy() {
		copy(sheet.Pix[sheet.PixOffset(at.X, at.Y+y):], img.Pix[y*img.Stride:][:img.Rect.Dx()])
	}
}

func labelFace() (font.Face, error) {
	parsed, err := opentype.Parse(gomedium.TTF)
	if err != nil {
		return nil, err
	}
	return opentype.NewFace(parsed, &opentype.FaceOptions{Size: textSize, DPI: 72, Hinting: font.HintingFull})
}

func labelLines(label string) []string {
	return strings.FieldsFunc(label, func(r rune) bool { return r == '\n' })
}

// drawLabel centres the label above a cell, and cuts off what is wider.
func drawLabel(sheet *image.Gray, face font.Face, label string, corner image.Point, width int) {
	lines := labelLines(label)
	top := corner.Y - len(lines)*lineHeight
	cell := sheet.SubImage(image.Rect(corner.X, top, corner.X+width, corner.Y)).(draw.Image)
	pen := font.Drawer{Dst: cell, Src: image.White, Face: face}
	for i, line := range lines {
		pen.Dot = fixed.P(corner.X+max(0, width-pen.MeasureString(line).Ceil())/2, top+i*lineHeight+textSize-1)
		pen.DrawString(line)
		pen.Src = image.NewUniform(color.Gray{Y: 190})
	}
}
