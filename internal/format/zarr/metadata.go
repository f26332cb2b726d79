package zarr

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/x448/float16"

	"redrecon/internal/format/array"
)

const maxMetadataBytes = 16 << 20

var errMetadata = errors.New("has damaged Zarr metadata")

// A node is the metadata of an array or a group, with the fields of both versions.
type node struct {
	folder  string
	isArray bool

	Version    int                        `json:"zarr_format"`
	Shape      []int                      `json:"shape"`
	Fill       any                        `json:"fill_value"`
	Attributes map[string]json.RawMessage `json:"attributes"`

	// Version 2.
	Descriptor any         `json:"dtype"`
	Chunks     []int       `json:"chunks"`
	Order      string      `json:"order"`
	Separator  string      `json:"dimension_separator"`
	Filters    []extension `json:"filters"`
	Compressor *extension  `json:"compressor"`

	// Version 3.
	NodeType       string      `json:"node_type"`
	DataType       any         `json:"data_type"`
	Grid           extension   `json:"chunk_grid"`
	Keys           extension   `json:"chunk_key_encoding"`
	Codecs         []extension `json:"codecs"`
	Transformers   []extension `json:"storage_transformers"`
	DimensionNames []string    `json:"dimension_names"`
}

// An extension is a named codec, grid or key encoding, with those of its settings
// that bear on reading.
type extension struct {
	name string
	settings
}

type settings struct {
	ChunkShape    []int       `json:"chunk_shape"`
	Separator     string      `json:"separator"`
	Endian        string      `json:"endian"`
	Order         []int       `json:"order"`
	ElementSize   int         `json:"elementsize"`
	Codecs        []extension `json:"codecs"`
	IndexCodecs   []extension `json:"index_codecs"`
	IndexLocation string      `json:"index_location"`
}

// UnmarshalJSON reads a bare name, version 2's {"id": ..., settings} and version
// 3's {"name": ..., "configuration": {settings}}.
func (e *extension) UnmarshalJSON(text []byte) error {
	if json.Unmarshal(text, &e.name) == nil {
		return nil
	}
	var forms struct {
		ID, Name      string
		Configuration *settings
		settings
	}
	err := json.Unmarshal(text, &forms)
	e.name, e.settings = strings.TrimPrefix(forms.ID+forms.Name, "numcodecs."), *cmp.Or(forms.Configuration, &forms.settings)
	return err
}

func readNode(folder string) (*node, error) {
	n := &node{folder: folder}
	for _, name := range []string{nodeFile, arrayFile, groupFile} {
		err := readJSON(filepath.Join(folder, name), n)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		n.isArray = name == arrayFile || n.NodeType == "array"
		break
	}
	switch n.Version {
	case 2:
		_ = readJSON(filepath.Join(folder, attributesFile), &n.Attributes) // they are optional
	case 3:
	default:
		return nil, fmt.Errorf("is in version %d of Zarr; versions 2 and 3 can be read", n.Version)
	}
	return n, nil
}

// Python writes these values, which JSON lacks, without quotes.
var bareNonFinite = regexp.MustCompile(`([:,\[]\s*)(NaN|-?Infinity)\b`)

func readJSON(path string, value any) error {
	text, err := readFile(path, maxMetadataBytes)
	if err != nil {
		return err
	}
	if !json.Valid(text) {
		text = bareNonFinite.ReplaceAll(text, []byte(`$1"$2"`))
	}
	if err := json.Unmarshal(text, value); err != nil {
		return fmt.Errorf("%w in %s (%w); copy it again", errMetadata, filepath.Base(path), err)
	}
	return nil
}

// readFile reads a regular file of bounded size.
func readFile(path string, limit int64) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > limit {
		return nil, fmt.Errorf("is damaged: %s is no file, or is longer than %d bytes", path, limit)
	}
	return os.ReadFile(path)
}

// attribute returns an attribute, or the zero value if it is absent or of another type.
func attribute[T any](attributes map[string]json.RawMessage, key string) (value T) {
	_ = json.Unmarshal(attributes[key], &value)
	return value
}

// fullResolution returns the path of the finest level of an OME image, or "".
func (n *node) fullResolution() string {
	attributes := n.Attributes
	if ome := attribute[map[string]json.RawMessage](attributes, "ome"); ome != nil { // since OME-Zarr 0.5
		attributes = ome
	}
	images := attribute[[]struct{ Datasets []struct{ Path string } }](attributes, "multiscales")
	if n.isArray || len(images) == 0 || len(images[0].Datasets) == 0 {
		return ""
	}
	return images[0].Datasets[0].Path
}

// numberType returns the type of an array's values. In version 3 a codec gives their byte order.
func (n *node) numberType() (array.Type, error) {
	for _, kind := range []array.Kind{array.Uint, array.Int, array.Float} {
		for _, size := range []int{1, 2, 4, 8} {
			t := array.Type{Kind: kind, Size: size}
			descriptor, _ := n.Descriptor.(string)
			if t.Valid() && (n.DataType == t.String() || strings.TrimLeft(descriptor, "<>|") == t.Descriptor()[1:]) {
				t.BigEndian = strings.HasPrefix(descriptor, ">")
				return t, nil
			}
		}
	}
	return array.Type{}, fmt.Errorf("holds values of type %v; save an array of real numbers", n.declaredType())
}

func (n *node) declaredType() any {
	if n.Version == 2 {
		return n.Descriptor
	}
	return n.DataType
}

// chunked returns the layout of an array.
func (n *node) chunked() (*chunked, error) {
	t, err := n.numberType()
	if err != nil {
		return nil, err
	}
	c := &chunked{folder: n.folder, shape: n.Shape, typ: t}
	for axis := range n.Shape {
		c.order = append(c.order, axis)
	}
	if n.Version == 2 {
		err = c.fromVersion2(n)
	} else {
		err = c.fromVersion3(n)
	}
	if err != nil {
		return nil, err
	}
	return c, cmp.Or(c.check(), c.setFill(n.Fill))
}

func (c *chunked) fromVersion2(n *node) error {
	c.perFile, c.chunk, c.separator = n.Chunks, n.Chunks, cmp.Or(n.Separator, ".")
	if n.Order == "F" {
		slices.Reverse(c.order)
	}
	codecs := n.Filters
	if n.Compressor != nil {
		codecs = append(codecs, *n.Compressor)
	}
	return c.addCodecs(codecs)
}

func (c *chunked) fromVersion3(n *node) error {
	if n.Grid.name != "regular" || len(n.Transformers) > 0 || n.Keys.name != "default" && n.Keys.name != "v2" {
		return errors.New("has a chunk grid, key encoding or storage transformer beyond Zarr's core; save it with the defaults")
	}
	c.perFile, c.chunk, c.separator = n.Grid.ChunkShape, n.Grid.ChunkShape, cmp.Or(n.Keys.Separator, ".")
	if n.Keys.name == "default" {
		c.prefix, c.separator = []string{"c"}, cmp.Or(n.Keys.Separator, "/")
	}
	if len(n.Codecs) != 1 || n.Codecs[0].name != "sharding_indexed" {
		return c.addCodecs(n.Codecs)
	}
	sharding := n.Codecs[0]
	c.chunk, c.shards = sharding.ChunkShape, &shardIndex{atStart: sharding.IndexLocation == "start"}
	for _, codec := range sharding.IndexCodecs {
		switch {
		case codec.name == "crc32c":
			c.shards.checksum = true
		case codec.name != "bytes" || codec.Endian == "big":
			return unknownCodec(codec.name + " in the index of its shards")
		}
	}
	return c.addCodecs(sharding.Codecs)
}

// addCodecs takes the steps by which a chunk was encoded, first to last.
func (c *chunked) addCodecs(codecs []extension) error {
	for _, codec := range codecs {
		switch decode := decoderOf(codec); {
		case codec.name == "bytes":
			c.typ.BigEndian = codec.Endian == "big"
		case codec.name == "transpose":
			if !slices.Equal(slices.Sorted(slices.Values(codec.Order)), slices.Sorted(slices.Values(c.order))) {
				return errMetadata
			}
			c.order = pick(c.order, codec.Order)
		case decode == nil:
			return unknownCodec(codec.name)
		default:
			c.decoders = slices.Insert(c.decoders, 0, decode)
		}
	}
	return nil
}

func unknownCodec(name string) error {
	return fmt.Errorf("uses the Zarr codec %s, which cannot be read; save it with Blosc, Zstandard, gzip or no compression", name)
}

// check refuses chunks that do not fit the array, their files or the limits.
func (c *chunked) check() error {
	if len(c.chunk) != len(c.shape) || len(c.perFile) != len(c.shape) || c.separator != "." && c.separator != "/" {
		return errMetadata
	}
	for axis, length := range c.chunk {
		if length < 1 || c.perFile[axis] < length || c.perFile[axis]%length != 0 {
			return errMetadata
		}
	}
	values, err := array.Count(c.chunk)
	perFile, tooMany := array.Count(c.perFile)
	if err != nil || tooMany != nil || max(values*c.typ.Size, perFile/values*indexEntryBytes) > array.MaxBlockBytes {
		return fmt.Errorf("has chunks of %s values, past the limit of 2 GiB; save it in smaller chunks", array.ShapeText(c.perFile))
	}
	c.chunkBytes = values * c.typ.Size
	if c.shards != nil {
		c.shards.entries = perFile / values
	}
	return nil
}

// setFill takes the value of chunks that are not stored: a number, null, the name
// of a non-finite number, or a float's bits in hexadecimal.
func (c *chunked) setFill(value any) (err error) {
	switch v := value.(type) {
	case float64:
		c.fillValue = v
	case string:
		if bits, notHex := strconv.ParseUint(v, 0, 64); notHex != nil {
			c.fillValue, err = strconv.ParseFloat(v, 64)
		} else {
			c.fillValue = map[int]float64{2: float64(float16.Frombits(uint16(bits)).Float32()),
				4: float64(math.Float32frombits(uint32(bits))), 8: math.Float64frombits(bits)}[c.typ.Size]
		}
	}
	if err != nil {
		return errMetadata
	}
	bits := uint64(int64(c.fillValue))
	if c.typ.Kind == array.Float {
		bits = map[int]uint64{2: uint64(float16.Fromfloat32(float32(c.fillValue))),
			4: uint64(math.Float32bits(float32(c.fillValue))), 8: math.Float64bits(c.fillValue)}[c.typ.Size]
	}
	c.fill = binary.LittleEndian.AppendUint64(nil, bits)[:c.typ.Size]
	if c.typ.BigEndian {
		slices.Reverse(c.fill)
	}
	return nil
}
