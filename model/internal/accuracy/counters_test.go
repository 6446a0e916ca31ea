package main

import (
	"io"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/model/internal/reference"
)

func TestCounterTargetsOnRecordedTraces(t *testing.T) {
	cases, err := loadCases(testenv.Data(t, "traces"))
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range printCounters(io.Discard, "", newTrials(cases), 1).figures() {
		if !f.met() {
			t.Errorf("%s = %g, want %g to %g", f.name, f.value, f.low, f.high)
		}
	}
}

func TestPollsAgreeWithTheReferenceQueue(t *testing.T) {
	for _, c := range onLinks(batches(1, 5), 20e3) {
		var bytes, dropped float64
		for _, i := range c.poll(0.5).Intervals {
			bytes, dropped = bytes+i.Bytes, dropped+i.Dropped.Or(0)
		}
		want := reference.Queue(c.packets, c.rate, c.buffer).Loss
		if bytes != reference.Total(c.packets) || !(reference.Factor(dropped/bytes, want) < 1.001) {
			t.Errorf("at %g B/s the polls lose %g of %g bytes, want a share of %g", c.rate, dropped, bytes, want)
		}
	}
}
