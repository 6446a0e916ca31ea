package report

import (
	"slices"
	"time"

	"github.com/losscast/losscast/internal/maybe"
)

// Forecast is what a queue's history says of its future.
type Forecast struct {
	Queue   string    `json:"queue"`
	At      time.Time `json:"at,omitzero"` // the end of the history
	Zone    string    `json:"time_zone"`   // in which the daily and weekly patterns were sought
	History float64   `json:"history_seconds"`
	// Summary is the answer in plain sentences, and Record how the method did on this history.
	Summary []string `json:"summary"`
	Record  []string `json:"record"`
	Notes   []Note   `json:"notes"`
	Needs   []Need   `json:"needs"`

	NextWindow Chance `json:"next_window"`
	NextDay    Chance `json:"next_day"`
	NextWeek   Chance `json:"next_week"`

	Past      []PastHour `json:"past_hours"` // the last week, without its gaps
	Hours     []Hour     `json:"hours"`      // a week, from the hour after the last sample
	LoadScore LoadScore  `json:"load_score"`

	Capacity   Capacity   `json:"capacity"`
	Trend      Trend      `json:"trend"`
	Exhaustion Exhaustion `json:"exhaustion"`
	Lasting    Lasting    `json:"lasting"`
}

// Outlook is the few figures of a forecast that each report carries.
type Outlook struct {
	NextWindow Chance      `json:"next_window"`
	NextDay    Chance      `json:"next_day"`
	NextWeek   Chance      `json:"next_week"`
	Capacity   Capacity    `json:"capacity"`
	Exhaustion Exhaustion  `json:"exhaustion"`
	WeekAhead  maybe.Float `json:"week_ahead_bytes_per_second"` // the load of this hour in a week
}

// Outlook returns the forecast in brief.
func (f *Forecast) Outlook() Outlook {
	o := Outlook{NextWindow: f.NextWindow, NextDay: f.NextDay, NextWeek: f.NextWeek, Capacity: f.Capacity, Exhaustion: f.Exhaustion}
	// The last hour of a stale forecast is no longer a week away.
	if n := len(f.Hours); n > 0 && !slices.ContainsFunc(f.Notes, func(n Note) bool { return n.Code == Stale }) {
		o.WeekAhead = maybe.Of(f.Hours[n-1].Load)
	}
	return o
}

// Need says how much more history a part of the forecast waits for.
type Need struct {
	For     string  `json:"for"` // "load", "next_day", "weekly_pattern" or "trend"
	Seconds float64 `json:"seconds"`
}

// Chance is how likely some window within a horizon is to lose more than the target.
type Chance struct {
	Probability maybe.Float `json:"loss_probability"`
	Score       ChanceScore `json:"score"`
}

// ChanceScore marks the past forecasts for a horizon, each made from the history before it.
type ChanceScore struct {
	Forecasts int         `json:"forecasts"`
	Brier     maybe.Float `json:"brier"`             // the mean squared error: 0 is perfect
	Naive     maybe.Float `json:"brier_as_the_last"` // that of "as the last window", day or week
	Stated    maybe.Float `json:"mean_probability"`
	Happened  maybe.Float `json:"happened_ratio"`
}

// PastHour is the mean load in the hour that began at At.
type PastHour struct {
	At   time.Time `json:"at"`
	Load float64   `json:"bytes_per_second"`
}

// Hour is the mean load expected in the hour that begins at At, with a 90% interval.
type Hour struct {
	At   time.Time `json:"at"`
	Load float64   `json:"bytes_per_second"`
	Low  float64   `json:"low_bytes_per_second"`
	High float64   `json:"high_bytes_per_second"`
}

// LoadScore marks the past forecasts of the next day's load, each made from the history before it.
type LoadScore struct {
	Days      int         `json:"days"`
	Error     maybe.Float `json:"error_ratio"`      // the mean absolute error over the mean load
	OverNaive maybe.Float `json:"error_over_naive"` // over that of the better of "yesterday" and "last week"
	Covered   maybe.Float `json:"covered_ratio"`    // the share of hours within the 90% interval
}

// Capacity is the mean load of an hour at which one of its windows passes the loss target.
type Capacity struct {
	Load  maybe.Float `json:"bytes_per_second"`
	Low   maybe.Float `json:"low_bytes_per_second"`
	High  maybe.Float `json:"high_bytes_per_second"`
	Basis string      `json:"basis,omitempty"` // "headroom", "drops" or "given"
}

// Trend is the course of the busiest hour of each week.
type Trend struct {
	Peak maybe.Float `json:"weekly_peak_bytes_per_second"` // as it stands now
	// Growth is the share that the peak gains in 30 days. It is unknown unless it is significant.
	Growth maybe.Float `json:"growth_ratio_per_30_days"`
	Weeks  int         `json:"weeks"`

	Past   []PastHour `json:"past"`   // each week's peak, stamped at the week's end
	Course []Hour     `json:"course"` // the peak of each coming week, with its range
}

// Exhaustion is when the weekly peak reaches the capacity. Without a significant
// growth the dates are nil, unless it is Reached. Latest alone is nil where it may be never.
type Exhaustion struct {
	Reached  bool       `json:"reached"`
	At       *time.Time `json:"at"`
	Earliest *time.Time `json:"earliest"`
	Latest   *time.Time `json:"latest"`
}

// Lasting is what it takes to carry the weekly peak for a given time.
type Lasting struct {
	Seconds  float64     `json:"seconds"`
	Peak     maybe.Float `json:"weekly_peak_bytes_per_second"` // by then
	PeakHigh maybe.Float `json:"weekly_peak_high_bytes_per_second"`
	// Rate is the link rate whose capacity is Peak, with a buffer that grows with the rate.
	Rate     maybe.Float `json:"rate_bytes_per_second"`
	RateHigh maybe.Float `json:"rate_high_bytes_per_second"`
}

// LinkChanged is the caveat of a forecast whose history was in part gathered on another link.
const LinkChanged Code = "link_changed"
