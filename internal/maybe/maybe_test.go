package maybe

import (
	"encoding/json"
	"fmt"
	"math"
	"testing"
)

func TestUnknownIsNeverZero(t *testing.T) {
	for _, f := range []Float{{}, Of(math.NaN()), Of(math.Inf(1)), Of(math.Inf(-1)), Positive(0), Positive(-1), Positive(math.NaN()), Of(2 * Float{}.NaN())} {
		if _, ok := f.Get(); ok || f.Known() || f.Or(7) != 7 || f.Equal(Of(0)) || !f.Equal(Float{}) || fmt.Sprint(f) != "unknown" {
			t.Errorf("%#v passes for a number", f)
		}
	}
}

func TestKnown(t *testing.T) {
	for text, f := range map[string]Float{"0": Of(0), "-1.5": Of(-1.5), "1e-09": Positive(1e-9)} {
		if v, ok := f.Get(); !ok || !f.Known() || f.Or(7) != v || f.NaN() != v || fmt.Sprint(f) != text {
			t.Errorf("%#v is not %s", f, text)
		}
	}
}

func TestJSON(t *testing.T) {
	const text = "[null,0,0.25]"
	values := []Float{Of(1), Of(1), {}} // decoding must overwrite these
	if err := json.Unmarshal([]byte(text), &values); err != nil {
		t.Fatal(err)
	}
	if again, err := json.Marshal(values); err != nil || string(again) != text {
		t.Errorf("got %s, %v, want %s", again, err, text)
	}
	for _, bad := range []string{`"1"`, "1e999", "{}"} {
		if err := json.Unmarshal([]byte(bad), new(Float)); err == nil {
			t.Errorf("%s was taken for a number", bad)
		}
	}
}

func FuzzJSON(f *testing.F) {
	f.Add(0.1)
	f.Add(math.Inf(1))
	f.Fuzz(func(t *testing.T, v float64) {
		data, err := json.Marshal(Of(v))
		var back Float
		if err != nil || json.Unmarshal(data, &back) != nil || !back.Equal(Of(v)) {
			t.Fatalf("%v became %s and then %v (%v)", v, data, back, err)
		}
	})
}
