// Command accuracy measures the models against a packet-level queue on recorded
// traces, and against traffic whose V(t) is known. It fails if a target is missed.
package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/losscast/losscast/internal/modelname"
)

// A figure is one measured number, and the range that it must lie in.
type figure struct {
	name      string
	value     float64
	low, high float64
}

func (f figure) met() bool { return f.low <= f.value && f.value <= f.high }

func atMost(name string, value, limit float64) figure { return figure{name, value, 0, limit} }

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: make accuracy TRACES=DIR, where DIR holds expected.tsv and the traces that it names")
		os.Exit(2)
	}
	cases, err := loadCases(os.Args[1])
	if err != nil {
		fmt.Fprintln(os.Stderr, "accuracy:", err)
		os.Exit(1)
	}

	// These three do not predict the loss of the real queue.
	models := slices.DeleteFunc(modelname.All(), func(name string) bool {
		return name == modelname.HDInfinite || name == modelname.BoundLower || name == modelname.BoundUpper
	})
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	figures := slices.Concat(lossFigures(cases, models, out), warningFigures(cases, out), noiseFigures(), counterFigures(cases, out), culpritFigures(cases, out))
	synth, err := synthFigures(cases)
	if err != nil {
		fmt.Fprintln(os.Stderr, "accuracy:", err)
		os.Exit(1)
	}
	forecasts, err := forecastFigures(cases, os.Args[1], out)
	if err != nil {
		fmt.Fprintln(os.Stderr, "accuracy:", err)
		os.Exit(1)
	}
	met := printFigures(out, slices.Concat(figures, synth, forecasts))
	if err := out.Flush(); err != nil || !met {
		os.Exit(1)
	}
}

func printFigures(out io.Writer, figures []figure) (met bool) {
	met = true
	fmt.Fprintln(out, "\nFigure\tMeasured\tTarget\t")
	for _, f := range figures {
		target, outcome := fmt.Sprintf("at most %g", f.high), "met"
		if f.low > 0 {
			target = fmt.Sprintf("at least %g", f.low)
		}
		if !f.met() {
			outcome, met = "MISSED", false
		}
		fmt.Fprintf(out, "%s\t%.3f\t%s\t%s\n", f.name, f.value, target, outcome)
	}
	return met
}

// percentile returns the value that the share q of the values do not exceed.
func percentile(values []float64, q float64) float64 {
	slices.Sort(values)
	return values[min(int(q*float64(len(values))), len(values)-1)]
}
