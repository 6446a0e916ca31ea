package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sort"
	"time"

	"github.com/losscast/losscast/internal/loadfile"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
	"github.com/losscast/losscast/model"
)

// leastCovered is the share of a window that a capture must cover for it to count.
const leastCovered = 0.5

// readCapture evaluates a capture window by window, as an agent would have.
func (s *forecastSource) readCapture(ctx context.Context) (*loadfile.Series, error) {
	if s.window < time.Second || s.window > 24*time.Hour {
		return nil, fmt.Errorf("--window: %v is out of range; give 1s to 24h", s.window)
	}
	trace, _, err := s.in.window(ctx, s.names, s.link)
	if err != nil {
		return nil, err
	}
	whole, length := &trace.Arrivals, s.window.Seconds()
	series := &loadfile.Series{Notes: trace.Notes}
	// A trace with relative times counts from 1970.
	start, total := cmp.Or(whole.Start, time.Unix(0, 0)), whole.Total()

	var evaluator model.Evaluator
	for from := 0; from < len(whole.Bytes); {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		end := (math.Floor((whole.Offset(from)+whole.Slot/2)/length) + 1) * length
		to := from + max(sort.Search(len(whole.Bytes)-from, func(i int) bool { return whole.Offset(from+i)+whole.Slot/2 >= end }), 1)
		part := window.Arrivals{Slot: whole.Slot, Bytes: whole.Bytes[from:to], LargestFrame: whole.LargestFrame, Departures: whole.Departures}
		part.Packets = whole.Packets * part.Total() / total
		from = to
		if part.Seen() < leastCovered*length {
			continue
		}
		snapshot, err := s.link.snapshot(part)
		if err != nil {
			return nil, err
		}
		r := evaluator.Evaluate(snapshot, model.Options{Growth: s.link.growth, Discipline: s.link.discipline})
		if !r.Valid() && r.Reason.Code != report.NoTraffic && s.link.rate > 0 {
			series.Notes.Add(r.Reason.Code, "some windows have no prediction: %s", r.Reason.Text)
		}
		series.Points = append(series.Points, report.PointOf(r, start.Add(time.Duration(end*float64(time.Second))), s.window))
	}
	if len(series.Points) == 0 {
		return nil, fmt.Errorf("the capture lasts %s, which is less than one window: give a shorter --window", units.Seconds(trace.Duration))
	}
	return series, nil
}
