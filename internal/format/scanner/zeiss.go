package scanner

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/richardlehane/mscfb"

	"redrecon/internal/format/array"
)

// The arrays of a Zeiss file.
const (
	XradiaImages    = "images"
	XradiaReference = "reference"
)

const (
	info            = "ImageInfo/"
	imagesInStorage = 100
	coneBeam        = 1 // of XrayGeometry
	// maxDistanceDrift is the share by which the distances may change during a scan.
	maxDistanceDrift = 0.001
	// maxClimb is how far the stage may travel along the axis, as a share of the field's height.
	maxClimb = 0.25
)

// An Xradia is an open .txrm or .xrm file of Zeiss. It is an array.Store.
type Xradia struct {
	array.Plain
	file              *compound
	views, rows, bins int
	arrays            map[string]*array.Array
}

// OpenXradia reads the directory of the compound file in the size bytes of r.
func OpenXradia(r io.ReaderAt, size int64) (*Xradia, error) {
	c, err := openCompound(r, size)
	if err != nil {
		return nil, err
	}
	x := &Xradia{file: c, views: c.integer(info + "NoOfImages"), rows: c.integer(info + "ImageHeight"), bins: c.integer(info + "ImageWidth")}
	switch {
	case c.err != nil:
		return nil, c.err
	case min(x.views, x.rows, x.bins) < 1:
		return nil, errors.New("is a compound file, such as an old Office document, without the images of a Zeiss Xradia scan")
	case x.views > MaxViews || max(x.rows, x.bins) > MaxSide:
		return nil, fmt.Errorf("promises %d images of %d x %d, past the limits of %d and %d a side: the header is probably damaged", x.views, x.rows, x.bins, MaxViews, MaxSide)
	}
	var images, references []string
	for i := range x.views {
		images = append(images, fmt.Sprintf("ImageData%d/Image%d", i/imagesInStorage+1, i+1))
	}
	x.arrays = map[string]*array.Array{}
	if x.arrays[XradiaImages], err = x.stack(images, c.integer(info+"DataType")); err != nil {
		return nil, err
	}
	group := "ReferenceData/"
	if c.stream(group+"Image") != nil {
		references = []string{group + "Image"}
	} else {
		group = "MultiReferenceData/"
		for i := 1; c.stream(fmt.Sprint(group, "Image", i)) != nil; i++ {
			references = append(references, fmt.Sprint(group, "Image", i))
		}
	}
	if references != nil {
		x.arrays[XradiaReference], err = x.stack(references, cmp.Or(c.integer(group+"DataType"), x.typeOfSize(references[0])))
	}
	return x, cmp.Or(err, c.err)
}

// The values of DataType.
const (
	uint16Type  = 5
	float32Type = 10
)

func (x *Xradia) typeOfSize(name string) int {
	if x.file.stream(name).Size >= 4*int64(x.rows)*int64(x.bins) {
		return float32Type
	}
	return uint16Type
}

// stack returns streams of one image each as an array.
func (x *Xradia) stack(names []string, dataType int) (*array.Array, error) {
	t := map[int]array.Type{uint16Type: {Kind: array.Uint, Size: 2}, float32Type: array.Float32}[dataType]
	if t.Size == 0 {
		return nil, fmt.Errorf("has images of the DataType %d; only 5 (uint16) and 10 (float32) can be read", dataType)
	}
	rowBytes, streams := x.bins*t.Size, make([]*mscfb.File, len(names))
	for i, name := range names {
		if streams[i] = x.file.stream(name); streams[i] == nil {
			return nil, fmt.Errorf("lacks %s, projection %d of %d: the scan was aborted, or the file is cut off", name, i+1, len(names))
		} else if streams[i].Size != int64(x.rows)*int64(rowBytes) {
			return nil, fmt.Errorf("has %d bytes in %s, which contradicts its header's %d x %d %s pixels", streams[i].Size, name, x.rows, x.bins, t)
		}
	}
	read := func(dst []byte, start, count []int) error {
		x.file.busy.Lock()
		defer x.file.busy.Unlock()
		rows := make([]byte, count[1]*rowBytes)
		for _, stream := range streams[start[0]:][:count[0]] {
			if err := readStream(stream, rows, int64(start[1])*int64(rowBytes)); err != nil {
				return err
			}
			for row := range slices.Chunk(rows, rowBytes) {
				dst = dst[copy(dst, row[start[2]*t.Size:][:count[2]*t.Size]):]
			}
		}
		return nil
	}
	return array.New(array.Source{Shape: []int{len(names), x.rows, x.bins}, Type: t, Block: []int{1, 1, x.bins}, Scratch: int64(x.rows * rowBytes), Read: read})
}

// Entries implements array.Store.
func (x *Xradia) Entries() (entries []array.Entry, err error) {
	for _, name := range []string{XradiaImages, XradiaReference} {
		if a := x.arrays[name]; a != nil {
			entries = append(entries, array.Entry{Name: name, Shape: a.Shape, Type: a.Type.String(), Numeric: true})
		}
	}
	return entries, nil
}

// Array implements array.Store.
func (x *Xradia) Array(name string) (*array.Array, error) {
	if x.arrays[name] == nil {
		return nil, array.ErrNoEntry
	}
	return x.arrays[name], nil
}

// ExposureRatio returns the projections' exposure over the reference's, or 0 if either is not stated.
func (x *Xradia) ExposureRatio() float64 {
	x.file.busy.Lock()
	defer x.file.busy.Unlock()
	reference := x.file.float("ReferenceData/ImageInfo/ExpTimes", "ReferenceData/ExpTime", "MultiReferenceData/ImageInfo/ExpTimes")
	if ratio := x.file.float(info+"ExpTimes") / reference; ratio > 0 && !math.IsInf(ratio, 0) {
		return ratio
	}
	return 0
}

// Header returns the geometry, or an error if the file holds no circular scan.
func (x *Xradia) Header() (*Header, error) {
	const mmPerMicron = 1e-3
	c := x.file
	c.busy.Lock()
	defer c.busy.Unlock()
	pixel := c.float(info+"PixelSize") * mmPerMicron
	h := &Header{Maker: "Zeiss Xradia", Rows: x.rows, Bins: x.bins, Pitch: pixel, Angles: c.floats(info+"Angles", x.views)}
	heights := c.floats(info+"YPosition", x.views)
	switch mode := c.integer(info + "AcquisitionMode"); {
	case c.integer(info+"MosiacRows")*c.integer(info+"MosiacColumns") > 1: // so spelled
		return nil, fmt.Errorf("is a mosaic, a tiled scan; %s", onlyCircular)
	case mode != 0 || x.views == 1 || h.Angles == nil:
		return nil, fmt.Errorf("holds a single image or a reconstructed volume (AcquisitionMode %d), not projections with angles; give the scan's .txrm file", mode)
	case heights != nil && (slices.Max(heights)-slices.Min(heights))*mmPerMicron > maxClimb*pixel*float64(x.rows) && pixel > 0:
		return nil, fmt.Errorf("moves the sample by %.4g um along the axis, as a helical scan does; %s", slices.Max(heights)-slices.Min(heights), onlyCircular)
	}
	if c.stream(info+"XrayGeometry") == nil {
		h.Warnings = append(h.Warnings, "lacks XrayGeometry, so the beam is taken as parallel; if it is a cone, give --geometry cone with --sod, --sdd and --detector-pixel")
	} else if c.integer(info+"XrayGeometry") == coneBeam {
		source, detector := c.floats(info+"StoRADistance", x.views), c.floats(info+"DtoRADistance", x.views)
		if source == nil || detector == nil || source[0] == 0 {
			return nil, errors.New("is a cone-beam scan, but lacks StoRADistance or DtoRADistance")
		}
		h.SOD, h.SDD = math.Abs(source[0]), math.Abs(source[0])+math.Abs(detector[0])
		if drift := slices.Max(source) - slices.Min(source) + slices.Max(detector) - slices.Min(detector); !(drift <= maxDistanceDrift*h.SDD) {
			return nil, fmt.Errorf("moves the source or the detector by %.3g mm during the scan; %s", drift, onlyCircular)
		}
		h.Pitch *= h.SDD / h.SOD
	}
	h.RowPitch, h.Axis = h.Pitch, measured(c.float("ReconSettings/CenterShift", "AutoRecon/CenterShift"))
	h.Shifts = make([][2]float64, x.views)
	for axis, name := range []string{"Alignment/X-Shifts", "Alignment/Y-Shifts"} {
		shifts := c.floats(name, x.views)
		if shifts == nil && c.stream(name) != nil {
			return nil, fmt.Errorf("has fewer values in %s than its %d views: the file is damaged", name, x.views)
		}
		for view, shift := range shifts {
			h.Shifts[view][axis] = shift
		}
	}
	return h, cmp.Or(c.err, h.check())
}
