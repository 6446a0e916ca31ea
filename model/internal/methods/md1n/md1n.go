// Package md1n is the baseline that Hernández-Orallo and Vila-Carbó compare
// with, and credit to Skelly, Schwartz and Dixit: every class of the histogram
// is a Poisson source that lasts long enough for an M/D/1/N queue to settle, and
// the solutions are weighted by the classes' shares.
package md1n

import (
	"fmt"
	"math"

	"github.com/losscast/losscast/model/internal/methods/hbsp"
	"github.com/losscast/losscast/model/internal/methods/hbsp/walk"
	"github.com/losscast/losscast/model/internal/methods/histogram"
)

const (
	classes = 10
	// From this load on, the chance that no packet arrives while one is sent is
	// below 1e-17: the queue stays full, and only the mean matters.
	saturatingLoad = 40
	// The Poisson distribution's tail is cut where its terms fall below this.
	leastTerm = 1e-30
)

// Solve returns the steady state for packets of one size. The buffer holds the
// packets that wait, not the one being sent. Depth is what a departure leaves behind.
func Solve(bytes []float32, service, buffer, packet float64) (hbsp.Result, error) {
	if err := walk.CheckQueue(service, buffer); err != nil {
		return hbsp.Result{}, err
	}
	samples, err := histogram.Check(bytes)
	if err != nil {
		return hbsp.Result{}, err
	}
	if !(packet >= 1) || math.IsInf(packet, 1) {
		return hbsp.Result{}, fmt.Errorf("the model needs the mean packet size, and %v bytes is not one", packet)
	}

	rates := samples.Histogram(classes)
	var depths []histogram.Histogram
	var weights []float64
	lost := 0.0
	for i, share := range rates.Shares {
		if share == 0 {
			continue
		}
		class, err := solveLoad(rates.Value(i)/service, math.Floor(buffer/packet))
		if err != nil {
			return hbsp.Result{}, err
		}
		lost += share * rates.Value(i) * class.Loss
		depths, weights = append(depths, class.Depth), append(weights, share)
	}
	depth := histogram.Mix(depths, weights)
	depth.Origin *= packet
	depth.Step *= packet
	// Classes move the mean by up to half their width, which must not hide an overload.
	return hbsp.Result{Loss: max(min(lost/rates.Mean(), 1), samples.Overload(service)), Depth: depth}, nil
}

// solveLoad solves M/D/1/N, in packets, with N − 1 waiting places. From one
// transmission to the next it is HBSP with a burst of Poisson size, so its cost
// does not grow with N.
func solveLoad(load, places float64) (hbsp.Result, error) {
	result, err := hbsp.Solve(poisson(load), hbsp.Queue{Service: 1, Buffer: places, Burst: true})
	if err != nil {
		return hbsp.Result{}, err
	}
	// For each packet that is sent, this many are turned away.
	refused := result.Loss * load
	result.Loss = refused / (1 + refused)
	return result, nil
}

func poisson(mean float64) histogram.Histogram {
	if mean >= saturatingLoad {
		return histogram.Point(mean)
	}
	h := histogram.Histogram{Step: 1}
	for k, term := 0, math.Exp(-mean); k < 2 || term >= leastTerm; k++ {
		h.Shares = append(h.Shares, term)
		term *= mean / float64(k+1)
	}
	return h
}
