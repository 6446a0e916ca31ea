package modelname

import (
	"fmt"
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	for _, name := range All() {
		if err := Check(name); err != nil {
			t.Error(err)
		}
	}
	for name, want := range map[string]string{
		"HD": "did you mean hd?", "semi-markov": "did you mean semi_markov?", "gausian": "did you mean gaussian?",
		"hbps": "did you mean hbsp?", "poisson": "choose from replay, hd,", "": "choose from",
	} {
		if err := Check(name); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", name, err, want)
		}
	}
}
