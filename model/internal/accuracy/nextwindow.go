package main

import (
	"fmt"
	"io"
	"math"
	"time"

	"github.com/losscast/losscast/internal/forecast"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model"
	"github.com/losscast/losscast/model/internal/reference"
)

// A bet is a stated chance of loss, whether the stretch before it lost, and whether the next did.
type bet struct {
	chance        float64
	before, after bool
}

type bets []bet

// brierRatio is the Brier score over that of "as the last".
func (all bets) brierRatio() float64 {
	var squares, changes float64
	for _, b := range all {
		squares += math.Pow(b.chance-indicator(b.after), 2)
		changes += indicator(b.before != b.after)
	}
	return squares / changes
}

// auc is how well the chance picks out the coming losses, among the bets that follow no loss.
func (all bets) auc() float64 {
	var ordered, pairs float64
	for _, bad := range all {
		for _, calm := range all {
			if !bad.before && !calm.before && bad.after && !calm.after {
				ordered, pairs = ordered+indicator(bad.chance > calm.chance)+indicator(bad.chance == calm.chance)/2, pairs+1
			}
		}
	}
	return ordered / pairs
}

// printCalibration shows how often chances of each size came true.
func (all bets) printCalibration(out io.Writer, horizon string) {
	fmt.Fprint(out, horizon)
	edges := []float64{0, 0.1, 0.3, 0.7, 0.9, 1.1}
	for i, low := range edges[:len(edges)-1] {
		var n, happened float64
		for _, b := range all {
			if low <= b.chance && b.chance < edges[i+1] {
				n, happened = n+1, happened+indicator(b.after)
			}
		}
		fmt.Fprintf(out, "\t%.0f%% of %.0f", 100*happened/max(n, 1), n)
	}
	fmt.Fprintf(out, "\t%.2f\n", all.brierRatio())
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// windowPoints cuts a case into whole windows. It returns the point that a capture
// of each would leave, and whether the packet-level queue loses more than the target in it.
func windowPoints(c testCase, evaluator *model.Evaluator) (points []report.Point, lost []bool) {
	windows := make([][]reference.Packet, int(c.duration()/warningWindow+0.5))
	for _, p := range c.packets {
		if i := int(p.Seconds / warningWindow); i < len(windows) {
			windows[i] = append(windows[i], p)
		}
	}
	for i, packets := range windows {
		if len(packets) < leastPackets {
			continue
		}
		r := evaluator.Evaluate(reference.Snapshot(packets, float64(i*warningWindow), c.rate, c.buffer), model.Options{})
		points = append(points, report.PointOf(r, time.Unix(int64(i+1)*warningWindow, 0), warningWindow*time.Second))
		lost = append(lost, reference.Queue(packets, c.rate, c.buffer).Loss > leastLoss)
	}
	return points, lost
}

// windowBets forecasts each window from the third on, from the windows before it. It also counts the
// warnings of low headroom against loss in the next window: all, and those after a window without loss.
func windowBets(cases []testCase) (byTrace map[string]bets, warning, onset alertCount) {
	var evaluator model.Evaluator
	byTrace = map[string]bets{}
	for _, c := range cases {
		if reference.Total(c.packets)/c.duration()/c.rate > highestLoad {
			continue
		}
		points, lost := windowPoints(c, &evaluator)
		for i := 2; i < len(points); i++ {
			// No answer counts as the least informed one.
			chance := forecast.NextWindow(points[:i], maybe.Float{}).Probability.Or(0.5)
			byTrace[c.trace] = append(byTrace[c.trace], bet{chance, lost[i-1], lost[i]})
			low := points[i-1].Headroom.Below(report.LowHeadroom)
			warning.add(low, lost[i])
			if !lost[i-1] {
				onset.add(low, lost[i])
			}
		}
	}
	return byTrace, warning, onset
}
