package fault

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestASettingIsSpelledByItsReader(t *testing.T) {
	err := fmt.Errorf("a {Sigma}.h5: %w", Settingf("Sigma", "{Sigma} is %v in %s; lower {Strength}", 3, "{Seed}"))
	flag := func(field string) string { return "--" + strings.ToLower(field) }
	if got, want := err.Error(), "a {Sigma}.h5: Sigma is 3 in {Seed}; lower Strength"; got != want {
		t.Errorf("a Go program reads %q, want %q", got, want)
	}
	if got, want := Text(err, flag), "a {Sigma}.h5: --sigma is 3 in {Seed}; lower --strength"; got != want {
		t.Errorf("the command reads %q, want %q", got, want)
	}
	if s, ok := errors.AsType[*Setting](err); !ok || s.Field != "Sigma" || !Is(err) {
		t.Errorf("%v does not know its field, or is not the input's", err)
	}
}
