package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/api"
	"github.com/prometheus/common/model"

	"github.com/losscast/losscast/internal/loadfile"
	"github.com/losscast/losscast/internal/report"
)

const (
	// queryStep is how often an expression is evaluated.
	queryStep = 5 * time.Minute
	// queryPart is the range of one request. A week is 2,016 steps, where the API allows
	// 11,000, and keeps the samples that a query loads far below a server's limit.
	queryPart = 7 * 24 * time.Hour
	// queryTimeout is a server's own default.
	queryTimeout = 2 * time.Minute
)

// Query asks a Prometheus server for a link's load.
type Query struct {
	Expression string
	From, To   time.Time
	Unit       float64 // the bytes a second that 1 stands for; 0 to go by the metric's name
}

// Load returns the one series of a query. The samples of a plain selector come as they are
// stored, so that they give the same forecast as they would in a file.
func (c *Client) Load(ctx context.Context, server string, query Query) (*loadfile.Series, error) {
	series, err := c.load(ctx, server, query)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(server), err)
	}
	return series, nil
}

func (c *Client) load(ctx context.Context, server string, query Query) (*loadfile.Series, error) {
	if query.Unit == 0 {
		query.Unit = unitOf(query.Expression)
	}
	if query.Unit == 0 {
		return nil, errors.New("the query does not say whether it gives bits or bytes a second: give --unit, such as bit/s or B/s")
	}
	patient := *c.http
	patient.Timeout = queryTimeout
	connection, err := api.NewClient(api.Config{Address: server, Client: &patient})
	if err != nil {
		return nil, errors.New("this is not a server's address: write it like http://prometheus:9090")
	}
	reader := &seriesReader{api: connection, query: query, raw: isSelector(query.Expression)}
	for from := query.From.Truncate(queryStep); from.Before(query.To); from = from.Add(queryPart) {
		if err := reader.read(ctx, from); err != nil {
			return nil, err
		}
	}
	if len(reader.samples) == 0 {
		return nil, fmt.Errorf("the query has no samples from %s to %s: check it, or give --from and --to", query.From.Format(time.DateTime), query.To.Format(time.DateTime))
	}
	series, err := loadfile.FromSamples(reader.samples, looksBack(query.Expression))
	if err != nil {
		return nil, fmt.Errorf("the query's series cannot be used: %w", err)
	}
	series.Notes = append(series.Notes, reader.notes...)
	return series, nil
}

var (
	// matchers are the parts of a query that hold the user's own text.
	matchers    = regexp.MustCompile("\"(?:[^\"\\\\]|\\\\.)*\"|'(?:[^'\\\\]|\\\\.)*'|`[^`]*`")
	selector    = regexp.MustCompile(`^\s*(?:[a-zA-Z_:][\w:]*)?\s*(?:\{[^{}]*\})?\s*$`)
	timesEight  = regexp.MustCompile(`^\s*8\s*\*|\*\s*8\s*$`)
	rateOf      = regexp.MustCompile(`\bi?rate\s*\(`)
	rescales    = regexp.MustCompile(`[*/^%+-]|\b(?:increase|i?delta|sum_over_time)\b`)
	namesBits   = regexp.MustCompile(`(?i)(?:^|[^a-z])bits(?:$|[^a-z])`)
	namesBytes  = regexp.MustCompile(`(?i)(?:^|[^a-z])bytes|octets`)
	metricNames = regexp.MustCompile(`[a-zA-Z_:][\w:]*`)
)

func bare(expression string) string { return matchers.ReplaceAllString(expression, "") }

func isSelector(expression string) bool { return selector.MatchString(bare(expression)) }

// looksBack reports whether a value describes the time before it, as that of rate() does.
func looksBack(expression string) bool { return strings.Contains(bare(expression), "[") }

// unitOf returns the unit that a query's names and arithmetic leave no doubt of, or 0.
func unitOf(expression string) float64 {
	text := bare(expression)
	factor := 1.0
	if len(timesEight.FindAllString(text, 2)) == 1 {
		text, factor = timesEight.ReplaceAllString(text, ""), 8
	}
	var unit float64
	for _, name := range metricNames.FindAllString(text, -1) {
		named := loadfile.UnitIn(name)
		if named == 0 && rateOf.MatchString(text) && namesBits.MatchString(name) {
			named = 1.0 / 8
		} else if named == 0 && rateOf.MatchString(text) && namesBytes.MatchString(name) {
			named = 1
		}
		if named != 0 && unit != 0 && named != unit {
			return 0
		}
		unit = max(unit, named)
	}
	if rescales.MatchString(text) || factor != 1 && unit != 1 {
		return 0
	}
	return unit / factor
}

// A seriesReader gathers one series, a part at a time.
type seriesReader struct {
	api     api.Client
	query   Query
	raw     bool
	samples []loadfile.Sample
	notes   report.Notes
}

// read fetches the part that begins at from.
func (r *seriesReader) read(ctx context.Context, from time.Time) error {
	to := from.Add(queryPart)
	if to.After(r.query.To) {
		to = r.query.To
	}
	var matrix model.Matrix
	var err error
	// An expression without a range is evaluated in the middle of each step. At
	// its edges Prometheus would repeat a sample of five minutes ago to fill a gap.
	var shift time.Duration
	if !r.raw && !looksBack(r.query.Expression) {
		shift = queryStep / 2
	}
	if r.raw {
		// The extra second takes in a sample at the very start. One that comes twice counts once.
		matrix, err = r.ask(ctx, "query", url.Values{
			"query": {fmt.Sprintf("%s[%ds]", r.query.Expression, to.Sub(from)/time.Second+1)}, "time": {stamp(to)},
		})
	} else if !from.Add(shift).After(to) {
		matrix, err = r.ask(ctx, "query_range", url.Values{
			"query": {r.query.Expression}, "start": {stamp(from.Add(shift))}, "end": {stamp(to)}, "step": {model.Duration(queryStep).String()},
		})
	}
	if err != nil {
		return err
	}

	// A series may take over from another, as when a label changes, but two at once are two links.
	for i, stream := range matrix {
		for _, other := range matrix[:i] {
			if overlap(stream.Values, other.Values) {
				return fmt.Errorf("the query gives %d series, such as %q and %q: choose one by its labels, or add them up with sum()", len(matrix), other.Metric, stream.Metric)
			}
		}
		for _, sample := range stream.Values {
			r.samples = append(r.samples, loadfile.Sample{Millis: int64(sample.Timestamp) - shift.Milliseconds(), Load: float64(sample.Value) * r.query.Unit})
		}
	}
	return nil
}

// overlap reports whether two series run side by side for longer than one lingers after its end.
func overlap(a, b []model.SamplePair) bool {
	return len(a) > 0 && len(b) > 0 && min(a[len(a)-1].Timestamp, b[len(b)-1].Timestamp).Sub(max(a[0].Timestamp, b[0].Timestamp)) > 2*queryStep
}

func stamp(t time.Time) string { return strconv.FormatInt(t.Unix(), 10) }

// ask makes one request. It uses the lower layer of Prometheus's client, since
// the typed layer links a JSON library of its own that a router has no room for.
func (r *seriesReader) ask(ctx context.Context, route string, parameters url.Values) (model.Matrix, error) {
	target := r.api.URL("/api/v1/"+route, nil)
	target.RawQuery = parameters.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	response, body, err := r.api.Do(ctx, request) //nolint:bodyclose // Do reads and closes it
	if err != nil {
		return nil, fmt.Errorf("cannot reach Prometheus: %w", cmp.Or(errors.Unwrap(err), err))
	}
	var answer struct {
		Status, Error string
		Warnings      []string
		Data          struct{ Result model.Matrix }
	}
	err = json.Unmarshal(body, &answer)
	switch {
	case response.StatusCode == http.StatusUnauthorized || response.StatusCode == http.StatusForbidden:
		return nil, errors.New("the server wants valid credentials: give them in --http.config.file")
	case answer.Status == "error":
		return nil, fmt.Errorf("the server says %q", answer.Error)
	case err != nil || answer.Status != "success" || slices.Contains(answer.Data.Result, nil):
		return nil, fmt.Errorf("the answer (%s) holds no series: is this a Prometheus server, and the address without /graph or /api?", response.Status)
	}
	for _, warning := range answer.Warnings {
		r.notes.Add(report.InputFile, "the server warns: %s", warning)
	}
	return answer.Data.Result, nil
}
