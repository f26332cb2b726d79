package onnx

import (
	"cmp"
	"fmt"
	"strconv"
)

// metadataVersion is the newest version of the redrecon.* keys that is understood.
const metadataVersion = 1

// metadata is what a file states about itself.
type metadata struct {
	Contract
	present       bool
	iterates      bool
	bytesPerPixel int
}

func readMetadata(pairs map[string]string) (metadata, error) {
	text, present := pairs["redrecon.version"]
	if !present {
		return metadata{}, nil
	}
	version, err := strconv.Atoi(text)
	if err != nil || version < 1 {
		return metadata{}, fmt.Errorf("redrecon.version is %q, not a version; export the model again", text)
	}
	if version > metadataVersion {
		return metadata{}, fmt.Errorf("it has version %d, and this redrecon reads up to %d; update redrecon", version, metadataVersion)
	}
	number := func(key string) float32 {
		text, present := pairs["redrecon."+key]
		if !present {
			return 0
		}
		value, parseErr := strconv.ParseFloat(text, 32)
		if parseErr != nil || !(value >= 0 && value < 1<<24) {
			err = fmt.Errorf("redrecon.%s is %q, not a usable number", key, text)
			return 0
		}
		return float32(value)
	}
	m := metadata{present: true, iterates: pairs["redrecon.trained_on"] == "iterates", bytesPerPixel: int(number("bytes_per_pixel")), Contract: Contract{
		Layout:     pairs["redrecon.layout"],
		SigmaInput: pairs["redrecon.sigma_input"],
		Output:     pairs["redrecon.output"],
		Range:      number("range"),
		SigmaRange: number("sigma_range"),
		SigmaMin:   number("sigma_min"),
		SigmaMax:   number("sigma_max"),
		Multiple:   int(number("multiple")),
		Halo:       int(number("halo")),
	}}
	if err = cmp.Or(err, m.check()); err != nil {
		return metadata{}, fmt.Errorf("%w; export the model again", err)
	}
	return m, nil
}
