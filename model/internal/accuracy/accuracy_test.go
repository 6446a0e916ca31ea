package main

import (
	"io"
	"testing"

	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/model/internal/reference"
)

func TestTargetsOnRecordedTraces(t *testing.T) {
	cases, err := loadCases(testenv.Data(t, "traces"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		if got := reference.Queue(c.packets, c.rate, c.buffer).Loss; got != c.loss && reference.Factor(got, c.loss) > 1.01 {
			t.Errorf("the reference queue loses %g of %s at %g B/s with %g B, want %g", got, c.trace, c.rate, c.buffer, c.loss)
		}
	}
	for _, f := range append(lossFigures(cases, []string{modelname.Markov}, io.Discard), warningFigures(cases, io.Discard)...) {
		if !f.met() {
			t.Errorf("%s = %g, want %g to %g", f.name, f.value, f.low, f.high)
		}
	}
}
