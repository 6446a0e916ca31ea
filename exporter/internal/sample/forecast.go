package sample

import "github.com/losscast/losscast/internal/report"

// Outlook returns a forecast in brief, with every figure that is exported.
func Outlook() *report.Outlook {
	chance := func(p float64) report.Chance {
		return report.Chance{Probability: of(p), Score: report.ChanceScore{Forecasts: 40, Brier: of(p / 10)}}
	}
	return &report.Outlook{
		NextWindow: chance(0.5), NextDay: chance(0.75), NextWeek: chance(0.875), WeekAhead: of(1.1e6),
		Capacity: report.Capacity{Load: of(1.2e6), Basis: "headroom"}, Exhaustion: report.Exhaustion{At: new(End.AddDate(0, 0, 20))},
	}
}
