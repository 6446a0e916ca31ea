package exporter

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/losscast/losscast/exporter/internal/sample"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

var update = flag.Bool("update", false, "rewrite the golden scrape")

// The most series that docs/metrics.md promises for a queue, and for each of its classes.
const seriesBudget, classBudget = 100, 20

// everyMetric returns a backend whose scrape holds each metric at least once.
func everyMetric() *fake {
	down := sample.Blank("branch", report.SourceDown)
	down.Sources = []report.Source{{Name: "snmp:core1", Error: "timeout"}}
	backend := newFake(sample.Full("wan"), down, sample.Cake("cake"), sample.Tree("tree"), sample.Counters("port"))
	backend.reports[0].Forecast = sample.Outlook()
	backend.status.Storage = report.Storage{Path: "data", Problem: report.StorageFull, Bytes: maybe.Of(65536), Writes: 12}
	return backend
}

func linesWith(text, part string) []string {
	return slices.DeleteFunc(slices.Collect(strings.Lines(text)), func(line string) bool { return !strings.Contains(line, part) })
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestGoldenScrape(t *testing.T) {
	const golden = "testdata/scrape.txt"
	scrape := body(t, everyMetric().handler(), "/metrics")
	// The build, the runtime and the process differ from run to run.
	for _, name := range []string{"\nlosscast_build_info{", "\ngo_goroutines ", "\nprocess_open_fds "} {
		if !strings.Contains(scrape, name) {
			t.Errorf("the scrape lacks %q", name)
		}
	}
	got := regexp.MustCompile(`(?m)^(# \w+ )?(go_|process_|losscast_build_info).*\n`).ReplaceAllString(scrape, "")
	if *update {
		if err := os.WriteFile(golden, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if diff := cmp.Diff(readFile(t, golden), got); diff != "" {
		t.Errorf("-want +got (go test -update accepts the change):\n%s", diff)
	}
}

func TestPromtoolAcceptsScrape(t *testing.T) {
	testenv.NeedTools(t, "promtool")
	backend := everyMetric()
	backend.publish(append(backend.Reports(), sample.Full(hostileName), sample.Full("a\nb\xff"))...)
	check := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	check.Stdin = strings.NewReader(body(t, backend.handler(), "/metrics"))
	if out, err := check.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestMetricsPageIsTrue(t *testing.T) {
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(body(t, everyMetric().handler(), "/metrics")))
	if err != nil {
		t.Fatal(err)
	}
	exported := map[string][]string{}
	for name, family := range families {
		if short, ours := strings.CutPrefix(name, "losscast_"); ours {
			exported[short] = nil
			for _, label := range family.Metric[0].Label {
				if label.GetName() != "queue" {
					exported[short] = append(exported[short], label.GetName())
				}
			}
		}
	}

	doc := readFile(t, "../docs/metrics.md")
	tables, codes, _ := strings.Cut(doc, "\n## Codes\n")
	documented := map[string][]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)(?:\\{(.*?)\\})?` \\|").FindAllStringSubmatch(tables, -1) {
		documented[row[1]] = slices.Sorted(strings.FieldsSeq(strings.ReplaceAll(row[2], ",", " ")))
	}
	if diff := cmp.Diff(exported, documented); diff != "" {
		t.Errorf("-exported +documented:\n%s", diff)
	}

	declared := regexp.MustCompile(`Code = "(\w+)"`).FindAllStringSubmatch(readFile(t, "../internal/report/note.go"), -1)
	if rows := len(linesWith(codes, "| `")); rows != len(declared) {
		t.Errorf("%d codes are documented, and %d declared", rows, len(declared))
	}
	for _, code := range declared {
		if !strings.Contains(codes, "| `"+code[1]+"` |") {
			t.Errorf("code %s is not documented", code[1])
		}
	}
}

func TestSeriesBudget(t *testing.T) {
	scrape, doc := body(t, everyMetric().handler(), "/metrics"), readFile(t, "../docs/metrics.md")
	for label, budget := range map[string]int{`queue="wan"`: seriesBudget, `queue="cake"`: seriesBudget, `class="1:20"`: classBudget} {
		series := len(linesWith(scrape, label))
		if series > budget {
			t.Errorf("%s has %d series, and the budget is %d", label, series, budget)
		}
		if row := fmt.Sprintf("| %d | %d |", series, budget); !strings.Contains(doc, row) {
			t.Errorf("docs/metrics.md lacks %q for %s", row, label)
		}
	}
}

func TestUnknownIsLeftOut(t *testing.T) {
	got := linesWith(body(t, newFake(sample.Blank("q", report.WarmingUp)).handler(), "/metrics"), `queue="q"`)
	want := []string{
		`losscast_no_prediction{code="warming_up",queue="q"} 1` + "\n",
		`losscast_prediction_valid{queue="q"} 0` + "\n",
		`losscast_queue_info{buffer_origin="",depth_origin="",drops_origin="",offered_origin="",queue="q",rate_origin=""} 1` + "\n",
		`losscast_state{queue="q",state="losing"} 0` + "\n",
		`losscast_state{queue="q",state="at_risk"} 0` + "\n",
		`losscast_state{queue="q",state="saturated"} 0` + "\n",
		`losscast_state{queue="q",state="unknown"} 1` + "\n",
		`losscast_state{queue="q",state="ok"} 0` + "\n",
		`losscast_target_loss_ratio{queue="q"} 0.0001` + "\n",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestReasonWithdrawsThePrediction(t *testing.T) {
	stale := sample.Tree("q")
	stale.Reason = &report.Note{Code: report.Stale}
	got := body(t, newFake(stale).handler(), "/metrics")

	stale.Prediction, stale.Models = report.Prediction{}, nil
	for i := range stale.Classes {
		stale.Classes[i].Prediction = report.Prediction{}
	}
	want := body(t, newFake(stale).handler(), "/metrics")
	if diff := cmp.Diff(linesWith(want, `queue="q"`), linesWith(got, `queue="q"`)); diff != "" {
		t.Errorf("a stale prediction shows:\n%s", diff)
	}
	for _, kept := range []string{
		`losscast_observed_loss_ratio{queue="q"} 8e-05`, `losscast_target_loss_ratio{queue="q"} 0.0001`,
		`losscast_class_observed_loss_ratio{class="1:10",queue="q"} 0.008`, `losscast_state{queue="q",state="losing"} 1`,
	} {
		if !strings.Contains(got, kept) {
			t.Errorf("%s has gone with the prediction", kept)
		}
	}
}

func TestUnfittedLossOutlastsThePrediction(t *testing.T) {
	got := linesWith(body(t, newFake(sample.Unexplained("q")).handler(), "/metrics"), "losscast_model_loss_ratio{")
	if diff := cmp.Diff([]string{`losscast_model_loss_ratio{model="unfitted",queue="q"} 2e-05` + "\n"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestOnlyTheWorstClassesAreExported(t *testing.T) {
	port := sample.Tree("q")
	for len(port.Classes) < 1000 {
		class := port.Classes[3]
		class.Name = fmt.Sprint("2:", len(port.Classes))
		port.Classes = append(port.Classes, class)
	}
	scrape := body(t, newFake(port).handler(), "/metrics")
	exported := matches(`losscast_class_mean_bytes_per_second\{class="(.*?)"`, scrape)
	if len(exported) != 32 || !slices.Contains(exported, "1:10") || !strings.Contains(scrape, `losscast_classes_omitted{queue="q"} 968`) {
		t.Errorf("exported %q, and %q", exported, linesWith(scrape, "omitted{"))
	}
}

func TestHalvesComeInPairs(t *testing.T) {
	noRate, noLoss := sample.Full("no rate"), sample.Full("no loss")
	noRate.Reason = &report.Note{Code: report.RateUnknown}
	noLoss.Prediction.Loss = maybe.Float{}
	scrape := body(t, newFake(sample.Full("wan"), noRate, noLoss).handler(), "/metrics")
	for name, want := range map[string]string{
		"losscast_predicted_lost_bytes_per_second{": `queue="wan"} 4000`,
		"losscast_offered_bytes_per_second{":        `queue="wan"} 1e+06`,
	} {
		if diff := cmp.Diff([]string{name + want + "\n"}, linesWith(scrape, name)); diff != "" {
			t.Error(diff)
		}
	}
	if got := linesWith(scrape, "losscast_traffic_mean_bytes_per_second{"); len(got) != 3 {
		t.Errorf("each queue should keep its mean rate: %q", got)
	}
}

func TestLabelsThatAreNotUTF8StayApart(t *testing.T) {
	first, second := sample.Full("caf\xe9"), sample.Full("caf\xe8")
	first.Link.RateOrigin, first.Sources[1].Name = "ifAlias \xff", "snmp:\xc3"
	scrape := body(t, newFake(first, second, sample.Full("café")).handler(), "/metrics")
	want := len(linesWith(scrape, `queue="café"`))
	for _, label := range []string{`queue="\"caf\\xe9\""`, `queue="\"caf\\xe8\""`} {
		if got := len(linesWith(scrape, label)); got != want || got == 0 {
			t.Errorf("%s has %d series, want %d", label, got, want)
		}
	}
}

func TestAgentState(t *testing.T) {
	backend := newFake()
	backend.status = Status{ReloadFailed: true, Panics: 3}
	h := backend.handler()
	for _, want := range []string{"\nlosscast_config_last_reload_successful 0\n", "\nlosscast_evaluation_panics_total 3\n"} {
		if !strings.Contains(body(t, h, "/metrics"), want) {
			t.Errorf("the scrape lacks %q", want)
		}
	}
	for _, tc := range []struct {
		status         Status
		healthy, ready int
	}{
		{Status{Healthy: true}, http.StatusOK, http.StatusServiceUnavailable},
		{Status{Ready: true}, http.StatusServiceUnavailable, http.StatusOK},
	} {
		backend.status = tc.status
		if healthy, ready := get(h, "/-/healthy").Code, get(h, "/-/ready").Code; healthy != tc.healthy || ready != tc.ready {
			t.Errorf("%+v: healthy %d, ready %d", tc.status, healthy, ready)
		}
	}
}
