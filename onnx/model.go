package onnx

import (
	"cmp"
	"context"
	"os"
	"slices"
	"sync"

	"redrecon/internal/fault"
	"redrecon/red"
)

// A Model is a network that is ready to denoise. It is safe for concurrent use,
// and each call in progress takes the memory that Memory gives.
type Model struct {
	info          Info
	sig           signature
	leastSide     int   // smaller images are padded to it
	bytesPerPixel int64 // of a tile, during a call
	weightMemory  int64
	maxMemory     int64

	open    sync.RWMutex // guards session against Close
	session *session
	spare   sync.Pool // of *buffers
}

var _ red.Limited = (*Model)(nil)

// Open reads the model in an ONNX file.
func Open(path string, o Options) (*Model, error) {
	return OpenContext(context.Background(), path, o)
}

// OpenContext is Open with a context that can end a probe, or the fetch of the library.
func OpenContext(ctx context.Context, path string, o Options) (*Model, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fault.Errorf("cannot read the model %s: %w; give an ONNX file", path, withoutPath(err))
	}
	return load(ctx, source{name: path, path: path, data: data}, o)
}

// Load is Open for a file's contents. The name appears in messages.
func Load(name string, data []byte, o Options) (*Model, error) {
	return load(context.Background(), source{name: name, data: data}, o)
}

func load(ctx context.Context, src source, o Options) (*Model, error) {
	if err := cmp.Or(checkWord("device", o.Device, "cpu", "cuda", "coreml"), o.Override.check()); err != nil {
		return nil, fault.Errorf("cannot open %s: %w", src.name, err)
	}
	g, err := src.graph()
	if err != nil {
		return nil, err
	}
	stated, err := readMetadata(g.metadata)
	if err != nil {
		return nil, fault.Errorf("the metadata of %s cannot be used: %w", src.name, err)
	}
	known := o.Override.over(stated.Contract)
	readings, err := signatures(g, known)
	if err != nil {
		return nil, fault.Errorf("%s cannot be used: %w", src.name, err)
	}
	sum, size, err := src.hash(g.external)
	if err != nil {
		return nil, err
	}
	m := &Model{
		info: Info{Name: src.name, SHA256: sum, Contract: known, ExternalData: g.external, Device: cmp.Or(o.Device, "cpu")},
		// Without a stated figure: six tensors as wide as the first layer, as in a U-Net.
		bytesPerPixel: int64(cmp.Or(stated.bytesPerPixel, 6*4*max(cmp.Or(g.width, 64), 16))),
		weightMemory:  4 * size, // loading makes reordered copies
		maxMemory:     o.MaxMemory,
	}
	m.info.TrainedOnIterates = stated.iterates
	if m.session, err = newSession(ctx, src, g, readings[0].output.name, o); err != nil {
		return nil, err
	}
	if err := m.resolveContract(ctx, readings, stated.present); err != nil {
		_ = m.Close()
		return nil, cmp.Or(ctx.Err(), err)
	}
	return m, nil
}

// resolveContract adopts the first reading of the graph under which the network works.
// It runs the network only to find what is neither stated nor overridden.
func (m *Model) resolveContract(ctx context.Context, readings []signature, hasMetadata bool) error {
	known := m.info.Contract
	var shapeErr, err error
	for _, reading := range readings {
		m.info.Contract = known
		m.adopt(reading)
		if m.info.Tile > 0 && reading.width > 0 && reading.height > 0 {
			return fault.Errorf("%s takes tiles of %d x %d pixels only; leave out --model-tile", m.info.Name, reading.width, reading.height)
		}
		if !hasMetadata || known.Multiple == 0 || len(readings) > 1 {
			if failure := m.findSizes(ctx); failure != nil {
				shapeErr = cmp.Or(shapeErr, failure)
				continue
			}
		}
		if err = m.findRest(ctx); err == nil {
			return nil
		}
	}
	return cmp.Or(err, shapeErr)
}

func (m *Model) findRest(ctx context.Context) error {
	needsHalo := m.info.Halo == 0
	if needsHalo {
		m.info.Halo = greatestHalo // for now, should the probe need tiles
	}
	if m.info.Probed = m.info.Output == "" || m.info.Range == 0 || m.info.SigmaMax == 0; m.info.Probed {
		if err := m.findConventions(ctx); err != nil {
			return err
		}
	}
	m.info.SigmaRange = cmp.Or(m.info.SigmaRange, m.info.Range)
	if needsHalo {
		return m.findHalo(ctx)
	}
	return nil
}

func (m *Model) adopt(s signature) {
	m.sig = s
	m.info.Layout, m.info.SigmaInput, m.info.Precision = s.layout, s.sigmaInput, s.inputs[s.image].elem.String()
	m.info.Width, m.info.Height, m.info.Batch = s.width, s.height, s.batch
}

// Info describes the model.
func (m *Model) Info() Info {
	info := m.info
	info.ExternalData = slices.Clone(info.ExternalData)
	return info
}

// Memory estimates the peak bytes of one call on an image of w by h pixels,
// with the weights and without the two images.
func (m *Model) Memory(w, h int) int64 {
	x, y := m.plan(max(w, 1), max(h, 1))
	return m.weightMemory + int64(m.batch())*int64(x.size)*int64(y.size)*m.bytesPerPixel
}

// Close waits for the calls in progress and frees the network.
func (m *Model) Close() error {
	m.open.Lock()
	defer m.open.Unlock()
	if m.session == nil {
		return nil
	}
	s := m.session
	m.session = nil
	return s.close()
}
