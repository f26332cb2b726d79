package bench

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"html/template"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A chart is one quantity against epochs, and against seconds.
type chart struct {
	Title string
	Plots []template.URL
	Lines []line
}

// A line is one method's values, epoch by epoch. The page draws its legend, so
// that names need no font here.
type line struct {
	Name            string
	Index           int
	seconds, values []float64
}

// colours are Okabe and Ito's, which most colour-blind readers tell apart.
var colours = []color.RGBA{
	{213, 94, 0, 255}, {0, 114, 178, 255}, {0, 158, 115, 255}, {0, 0, 0, 255},
	{230, 159, 0, 255}, {204, 121, 167, 255}, {86, 180, 233, 255},
}

// Colour and Dashed give the line's look.
func (l line) Colour() string {
	c := colours[l.Index%len(colours)]
	return fmt.Sprintf("#%02x%02x%02x", c.R, c.G, c.B)
}

func (l line) Dashed() bool { return l.Index/len(colours)%2 == 1 }

// floorGap is where gaps are cut off: float32 objectives tell no finer ones apart.
const floorGap = 1e-7

func (b *bench) convergenceCharts(c condition) (charts []chart, err error) {
	for _, fit := range fits {
		ch := chart{Title: map[string]string{"ls": "Least squares", "kl": "Kullback-Leibler"}[fit]}
		for i, r := range b.racers(c, fit) {
			l := line{Name: r.title(), Index: i}
			for _, p := range r.Curve {
				l.seconds, l.values = append(l.seconds, p.Seconds), append(l.values, math.Log10(max(p.gap(r.minimum), floorGap)))
			}
			ch.add(l)
		}
		if charts, err = ch.drawOnto(charts, "Relative gap to the minimum", func(p *plot.Plot) {
			p.Y.Min, p.Y.Max = min(p.Y.Min, math.Log10(tolerance)), max(p.Y.Max, 0)
			p.Y.Tick.Marker = plot.TickerFunc(decades)
		}); err != nil {
			return nil, err
		}
	}
	return charts, nil
}

func (b *bench) lowDoseCharts(c condition) ([]chart, error) {
	ch, worstEnd := chart{Title: "Mean PSNR"}, math.Inf(1)
	for i, who := range b.rivals()[1:] {
		runs, l := b.scored(c, who), line{Name: who.String(), Index: i}
		if len(runs) == 0 {
			continue
		}
		for k := range runs[0].Curve {
			l.seconds = append(l.seconds, mean(runs, func(r run) float64 { return r.Curve[k].Seconds }))
			l.values = append(l.values, mean(runs, func(r run) float64 { return r.Curve[k].PSNR }))
		}
		worstEnd = min(worstEnd, l.values[len(l.values)-1])
		ch.add(l)
	}
	return ch.drawOnto(nil, "PSNR (dB)", func(p *plot.Plot) {
		p.Y.Min, p.Y.Max = max(p.Y.Min, worstEnd-4), p.Y.Max+0.2 // the first epochs would flatten the rest
	})
}

func (c *chart) add(l line) {
	if len(l.values) > 0 {
		c.Lines = append(c.Lines, l)
	}
}

// drawOnto draws the chart and appends it, unless it is empty.
func (c chart) drawOnto(charts []chart, quantity string, adjust func(*plot.Plot)) ([]chart, error) {
	if len(c.Lines) == 0 {
		return charts, nil
	}
	for _, axis := range []string{"Epochs", "Seconds"} {
		p := newPlot(axis, quantity)
		for _, l := range c.Lines {
			points := make(plotter.XYs, len(l.values))
			for i, v := range l.values {
				if points[i] = (plotter.XY{X: float64(i + 1), Y: v}); axis == "Seconds" {
					points[i].X = l.seconds[i]
				}
			}
			curve, err := plotter.NewLine(points)
			if err != nil {
				return nil, err
			}
			if curve.Color, curve.Width = colours[l.Index%len(colours)], 1.3; l.Dashed() {
				curve.Dashes = []vg.Length{4, 2}
			}
			p.Add(curve)
		}
		p.X.Min = 0
		adjust(p)
		var svg bytes.Buffer
		canvas := vgsvg.New(380, 240)
		p.Draw(draw.Crop(draw.New(canvas), 0, -8, 0, -4))
		if _, err := canvas.WriteTo(&svg); err != nil {
			return nil, err
		}
		anywhere := bytes.ReplaceAll(svg.Bytes(), []byte("Liberation Sans"), []byte("Liberation Sans,Arial,sans-serif"))
		c.Plots = append(c.Plots, dataURL("image/svg+xml", anywhere))
	}
	return append(charts, c), nil
}

func newPlot(x, y string) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = x, y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Variant, axis.Tick.Label.Font.Variant = "Sans", "Sans"
		axis.Label.TextStyle.Font.Size, axis.Tick.Label.Font.Size, axis.Label.Padding = 10, 9, 4
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	lines := plotter.NewGrid()
	lines.Vertical.Color, lines.Horizontal.Color = color.Gray{Y: 215}, color.Gray{Y: 215}
	p.Add(lines)
	return p
}

// decades marks the powers of ten on an axis of logarithms.
func decades(lo, hi float64) (ticks []plot.Tick) {
	for e := math.Ceil(lo - 1e-9); e <= hi; e += math.Ceil((hi - lo) / 14) {
		ticks = append(ticks, plot.Tick{Value: e, Label: fmt.Sprint("1e", int(e))})
	}
	return ticks
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten.
func roundTicks(lo, hi float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((hi-lo)/8)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (hi-lo)/step > 8 {
			step *= factor
		}
	}
	for i := math.Ceil(lo / step); i*step <= hi; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: fmt.Sprintf("%.6g", i*step)})
	}
	return ticks
}

func dataURL(kind string, data []byte) template.URL {
	return template.URL("data:" + kind + ";base64," + base64.StdEncoding.EncodeToString(data))
}
