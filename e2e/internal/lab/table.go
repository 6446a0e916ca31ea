package lab

import (
	"fmt"
	"slices"
	"strings"

	"github.com/losscast/losscast/internal/report"
)

// String gives the truth and then the prediction. A miss is flagged.
func (f Figure) String() string {
	scale, unit := 100.0, "%"
	if f.Measure == delay || f.Measure == otherDelay {
		scale, unit = 1000, "ms"
	}
	number := func(v float64) string {
		if v*scale >= 100 {
			return fmt.Sprintf("%.0f", v*scale)
		}
		return fmt.Sprintf("%.3g", v*scale)
	}
	predicted, flag := "?", ""
	if f.Predicted.Known() {
		predicted = number(f.Predicted.NaN())
	}
	if f.misses() {
		flag = "!"
	}
	return fmt.Sprintf("%s %s/%s%s%s", f.Name, number(f.Truth), predicted, unit, flag)
}

func (v Verdict) String() string {
	if v.False {
		return fmt.Sprintf("%s FALSE %s", v.Name, v.State)
	}
	return string(v.State)
}

// String leaves out the figures at other rates that have no target.
func (s RowScore) String() string {
	parts := []string{fmt.Sprintf("%-32s %-9s load %.2f", s.Row.Name(), s.Verdicts[0].State, s.Truth.Load)}
	for _, f := range s.Figures {
		if f.Measure != otherDelay && f.Measure != otherClassLoss {
			parts = append(parts, f.String())
		}
	}
	for _, v := range s.Verdicts {
		if v.False {
			parts = append(parts, v.String())
		}
	}
	return strings.Join(parts, "  ")
}

func (scores Scores) String() string {
	if len(scores) == 0 {
		return ""
	}
	var b strings.Builder
	b.WriteString("Each figure is truth/prediction, and ! marks a miss.\n\n")
	for _, s := range scores {
		fmt.Fprintln(&b, s)
	}
	b.WriteString("\n| Factor off | Target | Median | Worst | Within target | The worst is |\n|---|---|---|---|---|---|\n")
	for _, m := range measures {
		b.WriteString(scores.summary(m))
	}
	for _, state := range []report.State{report.OK, report.Losing} {
		wrong, all := scores.count(state)
		fmt.Fprintf(&b, "| False `%s`, of ports and classes at every rate | none | | | %d false of %d | |\n", state, wrong, all)
	}
	return b.String()
}

// summary returns a measure's line of the table, or "" if no row has such a figure.
func (scores Scores) summary(m Measure) string {
	var factors []float64
	var worst Figure
	var worstRow string
	var within int
	for _, s := range scores {
		for _, f := range s.Figures {
			if f.Measure != m || f.Factor == 0 {
				continue
			}
			factors = append(factors, f.Factor)
			if !f.misses() {
				within++
			}
			if f.Factor > worst.Factor {
				worst, worstRow = f, s.Row.Name()
			}
		}
	}
	if factors == nil {
		return ""
	}
	slices.Sort(factors)
	target, tally := fmt.Sprint(m.Target), fmt.Sprintf("%d of %d", within, len(factors))
	if m.Target == 0 {
		target, tally = "", ""
	}
	return fmt.Sprintf("| %s | %s | %.2f | %.2f | %s | %s: %s |\n", m.Name, target, factors[len(factors)/2], worst.Factor, tally, worstRow, worst)
}

// count returns how often a state was false, and how often it was given.
func (scores Scores) count(state report.State) (wrong, all int) {
	for _, s := range scores {
		for _, v := range s.Verdicts {
			if v.State != state {
				continue
			}
			all++
			if v.False {
				wrong++
			}
		}
	}
	return wrong, all
}
