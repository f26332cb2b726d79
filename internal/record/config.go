package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"redrecon/internal/fault"
)

// configVersion is the format of TOML files.
const configVersion = 1

// A Config is the flags that a file gives.
type Config struct {
	// Flags are values as they would be typed, by the flag's long name. The key
	// "scan" stands for the command's argument.
	Flags map[string]string
	// Record is the earlier run, if the file is its record.
	Record *Record
}

// LoadConfig reads TOML or a run record, known by its content.
func LoadConfig(path string) (Config, error) {
	text, err := readText(path)
	if err != nil {
		return Config{}, err
	}
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		r, err := parse(path, text)
		if err != nil {
			return Config{}, err
		}
		c := Config{Flags: maps.Clone(r.Flags), Record: r}
		c.Flags["scan"] = r.Scan.Path
		return c, nil
	}
	var table map[string]any
	if _, err = toml.Decode(text, &table); err != nil { // perhaps pasted from a page, with its no-break spaces
		_, err = toml.Decode(strings.ReplaceAll(text, "\u00a0", " "), &table)
	}
	if err != nil {
		if syntax, ok := errors.AsType[toml.ParseError](err); ok {
			err = fmt.Errorf("line %d: %s", syntax.Position.Line, syntax.Message)
		}
		return Config{}, fault.Errorf("%s is not valid TOML: %w; write lines such as strength = 1.5 or angles = '0:180'", path, err)
	}
	c := Config{Flags: map[string]string{}}
	if err := c.add(table); err != nil {
		return Config{}, fault.Errorf("%s: %w", path, err)
	}
	if version, ok := c.Flags["version"]; ok && version != strconv.Itoa(configVersion) {
		return Config{}, fault.Errorf("%s is a config of version %s, and this redrecon reads version %d; use a newer redrecon", path, version, configVersion)
	}
	delete(c.Flags, "version")
	return c, nil
}

// add takes in a table. Tables within it only group keys.
func (c Config) add(table map[string]any) error {
	for key, value := range table {
		if inner, ok := value.(map[string]any); ok {
			if err := c.add(inner); err != nil {
				return err
			}
			continue
		}
		name := strings.ReplaceAll(strings.ToLower(strings.TrimLeft(strings.TrimSpace(key), "-")), "_", "-")
		if _, twice := c.Flags[name]; twice {
			return fmt.Errorf("%s is given twice; remove one", name)
		}
		text, ok := typed(value)
		if !ok {
			return fmt.Errorf("%s must be a number, true, false, text in quotes or a list of these", key)
		}
		if strings.ContainsRune(text, utf8.RuneError) {
			return fmt.Errorf("the value of %s is not in UTF-8; save the file as UTF-8", key)
		}
		c.Flags[name] = text
	}
	return nil
}

// typed is a TOML value as it would be typed after its flag.
func typed(value any) (text string, ok bool) {
	switch v := value.(type) {
	case string:
		return strings.TrimSpace(v), true
	case int64, bool, json.Number:
		return fmt.Sprint(v), true
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), true
	case []any:
		parts := make([]string, len(v))
		for i := range v {
			if parts[i], ok = typed(v[i]); !ok {
				return "", false
			}
		}
		return strings.Join(parts, ","), ok
	}
	return "", false
}

// Flags returns the values that are set in some options, as a config would give them.
// The options' JSON keys are the flags' names.
func Flags(options ...any) map[string]string {
	flags := map[string]string{}
	for _, o := range options {
		var table map[string]any
		data, _ := json.Marshal(o)
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		_ = decoder.Decode(&table)
		for key, value := range table {
			// Zero is "not given", but for a position on the detector, which is left out unless it is.
			if text, ok := typed(value); ok && text != "" && text != "false" && (text != "0" || strings.HasPrefix(key, "center") || key == "roll") {
				flags[strings.ReplaceAll(key, "_", "-")] = text
			}
		}
	}
	return flags
}

// maxText is far above any config or record.
const maxText = 16 << 20

// readText returns a file in UTF-8 with Unix line ends. UTF-16 is known by its byte-order mark.
// Bytes of another code page are marked, since they do no harm in a comment.
func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fault.Errorf("cannot read %s: %w", path, cause(err))
	}
	defer file.Close()
	data, err := io.ReadAll(transform.NewReader(io.LimitReader(file, maxText), unicode.BOMOverride(transform.Nop)))
	if err != nil {
		return "", fault.Errorf("cannot read %s: %w", path, cause(err))
	}
	text := strings.ToValidUTF8(string(data), string(utf8.RuneError))
	if strings.ContainsRune(text, 0) {
		return "", fault.Errorf("%s is not text in UTF-8; give a TOML file saved as UTF-8, or a run record", path)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), nil
}
