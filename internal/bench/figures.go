package bench

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"html/template"
	"image"
	"image/color"
	"image/png"

	"github.com/disintegration/imaging"

	"redrecon/grid"
	"redrecon/internal/picture"
)

// errorRange is the error, relative to the truth's peak, that the maps show in full colour.
const errorRange = 0.1

// A figure shows one scene's truth and reconstructions.
type figure struct {
	Title  string
	Panels []panel
}

// A panel is one image, an enlarged part of it, and its error.
type panel struct {
	Name, Score        string
	Whole, Zoom, Error template.URL
}

func (b *bench) figure(s *scene) (figure, error) {
	truth := s.scan.Truth
	f, part := figure{Title: fmt.Sprintf("%s, %s, seed %d", s.image, s.condition, s.seed)}, picture.Detail(truth)
	lo, hi := picture.Window(truth)
	show := func(name, score string, img grid.Image, isTruth bool) error {
		p, whole := panel{Name: name, Score: score}, picture.Gray(img, lo, hi)
		zoom := imaging.Crop(whole, part)
		var errs [3]error
		if isTruth {
			whole = picture.Gray(picture.Outlined(img, part, hi), lo, hi)
		} else {
			p.Error, errs[0] = pngURL(errorMap(img, truth, s.peak))
		}
		p.Whole, errs[1] = pngURL(whole)
		p.Zoom, errs[2] = pngURL(zoom)
		f.Panels = append(f.Panels, p)
		return errors.Join(errs[:]...)
	}
	err := show("Truth", "", truth, true)
	for _, r := range b.where(func(r run) bool {
		return r.experiment == LowDose && r.image == s.image && r.condition == s.condition && r.seed == s.seed && r.Failure == ""
	}) {
		img := grid.New(truth.W, truth.H)
		_, decodeErr := binary.Decode(r.Pixels, binary.LittleEndian, img.Pix)
		err = errors.Join(err, decodeErr, show(r.rival.String(), fmt.Sprintf("%.2f dB, SSIM %.3f", r.PSNR, r.SSIM), img, false))
	}
	return f, err
}

// errorMap is blue where img is too low, white where it is right, and red where it is too high.
func errorMap(img, truth grid.Image, peak float64) image.Image {
	const shades = 16 // of each colour; few, for a small page
	difference, limit := img.Clone(), float32(errorRange*peak)
	for i, v := range truth.Pix {
		difference.Pix[i] -= v
	}
	gray := picture.Gray(difference, -limit, limit)
	for i, v := range gray.Pix {
		gray.Pix[i] = uint8((int(v)*2*shades + 127) / 255)
	}
	palette := make(color.Palette, 2*shades+1)
	for i := range shades + 1 {
		fade := func(full int) uint8 { return uint8(255 + (full-255)*i/shades) }
		palette[shades-i], palette[shades+i] = color.RGBA{fade(20), fade(70), fade(160), 255}, color.RGBA{fade(178), fade(24), fade(43), 255}
	}
	return &image.Paletted{Pix: gray.Pix, Stride: gray.Stride, Rect: gray.Rect, Palette: palette}
}

func pngURL(img image.Image) (template.URL, error) {
	var data bytes.Buffer
	err := png.Encode(&data, img)
	return dataURL("image/png", data.Bytes()), err
}
