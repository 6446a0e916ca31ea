package exporter

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/internal/window"
)

// hostileName holds what is special in HTML, URLs, templates and labels.
const hostileName = `ge-0/0/1 "><img src=x onerror=alert(1)></title><script>alert(2)</script> &a=b#c?%2F+\ {{.}} ü`

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func TestAPIServesReportsAndWindows(t *testing.T) {
	reports := []*report.Report{sample.Full(hostileName), sample.Blank("idle", report.NoTraffic), sample.Cake("cake"), sample.Tree("tree"), sample.Counters("port")}
	backend := newFake(reports...)
	h, name := backend.handler(), "?name="+url.QueryEscape(hostileName)

	if diff := cmp.Diff(reports, decode[map[string][]*report.Report](t, body(t, h, "/api/v1/queues"))["queues"]); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(reports[0], decode[*report.Report](t, body(t, h, "/api/v1/queue"+name))); diff != "" {
		t.Error(diff)
	}
	if got := backend.explored(); len(got) > 0 {
		t.Errorf("the latest report should cost nothing, but explored %v", got)
	}
	want, _ := backend.Window(hostileName)
	if diff := cmp.Diff(want, decode[*window.Snapshot](t, body(t, h, "/api/v1/window"+name))); diff != "" {
		t.Error(diff)
	}
	if got := body(t, newFake().handler(), "/api/v1/queues"); got != `{"queues":[]}`+"\n" {
		t.Errorf("no queues: %s", got)
	}
}

func TestAPIWhatIf(t *testing.T) {
	for query, want := range map[string]Scenario{
		"detail":                             {Detail: true},
		"detail=true&rate=&buffer=+":         {Detail: true},
		"discipline=fq_codel":                {Discipline: "fq_codel"},
		"rate=100+Mbps&detail=false":         {Rate: 12.5e6},
		"buffer=50ms&growth=30%25":           {Buffer: units.Buffer{Seconds: 0.05}, Growth: 1.3},
		"rate=1G&buffer=64packets&growth=2x": {Rate: 125e6, Buffer: units.Buffer{Packets: 64}, Growth: 2},
	} {
		backend := newFake(sample.Full("wan"))
		got := decode[report.Report](t, body(t, backend.handler(), "/api/v1/queue?name=wan&"+query))
		if diff := cmp.Diff([]Scenario{want}, backend.explored()); diff != "" {
			t.Errorf("%s: %s", query, diff)
		}
		if (got.Detail != nil) != want.Detail || want.Rate > 0 && got.Link.Rate != maybe.Of(want.Rate) {
			t.Errorf("%s: the answer is not the explored report", query)
		}
	}
}

func TestAPIErrors(t *testing.T) {
	for _, tc := range []struct {
		request string
		backend error
		status  int
		message string
	}{
		{"GET /api/v1/queue", nil, 400, "add ?name="},
		{"GET /api/v1/queue?name=lan", nil, 404, `no queue named "lan"`},
		{"GET /api/v1/window?name=lan", nil, 404, `no queue named "lan"`},
		{"GET /api/v1/queue?name=wan&rate=100", nil, 400, `rate: "100" has no unit`},
		{"GET /api/v1/queue?name=wan&buffer=-1kB", nil, 400, "negative"},
		{"GET /api/v1/queue?name=wan&growth=30", nil, 400, "could be a factor"},
		{"GET /api/v1/queue?name=wan&growth=30%", nil, 400, "growth=30%25"},
		{"GET /api/v1/queue?name=wan&discipline=fq-codel", nil, 400, "did you mean fq_codel?"},
		{"GET /api/v1/queue?name=wan&grwoth=2x", nil, 400, `unknown parameter "grwoth"`},
		{"GET /api/v1/queue?name=wan&rate=1G&rate=2G", nil, 400, "give it once"},
		{"GET /api/v1/queue?name=wan&detail=much", nil, 400, "true or false"},
		{"GET /api/v1/queues?name=wan", nil, 400, "takes none"},
		{"GET /api/v1/queues/wan", nil, 404, "/api/v1/queue?name="},
		{"POST /api/v1/queues", nil, 405, "use GET"},
		{"GET /api/v1/queue?name=wan&detail", fmt.Errorf("wan: %w", ErrNoQueue), 404, "no such queue"},
		{"GET /api/v1/window?name=wan", errors.New("it broke"), 500, "it broke"},
	} {
		backend := newFake(sample.Full("wan"))
		backend.work = func(context.Context) error { return tc.backend }
		method, target, _ := strings.Cut(tc.request, " ")
		w := httptest.NewRecorder()
		backend.handler().ServeHTTP(w, httptest.NewRequest(method, target, nil))
		message := decode[map[string]string](t, w.Body.String())["error"]
		if w.Code != tc.status || !strings.Contains(message, tc.message) || w.Header().Get("Content-Type") != "application/json" {
			t.Errorf("%s: got %d %q, want %d %q", tc.request, w.Code, message, tc.status, tc.message)
		}
	}
}

func TestAPIPageNamesEveryField(t *testing.T) {
	doc := readFile(t, "../docs/api.md")
	var check func(reflect.Type)
	seen := map[reflect.Type]bool{}
	check = func(typ reflect.Type) {
		if seen[typ] {
			return
		}
		seen[typ] = true
		switch kind := typ.Kind(); {
		case kind == reflect.Pointer, kind == reflect.Slice, kind == reflect.Map:
			check(typ.Elem())
		case kind == reflect.Struct && typ != reflect.TypeFor[time.Time]() && typ != reflect.TypeFor[maybe.Float]():
			for field := range typ.Fields() {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				if name == "-" {
					continue
				}
				if !field.Anonymous && !strings.Contains(doc, "`"+name+"`") {
					t.Errorf("docs/api.md does not name %q of %s", name, typ)
				}
				check(field.Type)
			}
		}
	}
	check(reflect.TypeFor[report.Report]())
	check(reflect.TypeFor[window.Snapshot]())
}
