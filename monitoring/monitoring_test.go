// Package monitoring_test checks the shipped rules, example and dashboard with promtool.
package monitoring_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/losscast/losscast/internal/forecast"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

const (
	rulesFile = "losscast.rules.yml"
	testsFile = "losscast.rules.test.yml"
	scrape    = "../exporter/testdata/scrape.txt"
)

func promtool(t *testing.T, args ...string) {
	t.Helper()
	testenv.NeedTools(t, "promtool")
	if out, err := exec.CommandContext(t.Context(), "promtool", args...).CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, out)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func write(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.yml")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func decode[T any](t *testing.T, path string, unmarshal func([]byte, any) error) (value T) {
	t.Helper()
	if err := unmarshal([]byte(read(t, path)), &value); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return value
}

type rule struct {
	Alert, Record, For  string
	Labels, Annotations map[string]string
}

func rules(t *testing.T) (all []rule) {
	t.Helper()
	for _, group := range decode[struct{ Groups []struct{ Rules []rule } }](t, rulesFile, yaml.Unmarshal).Groups {
		all = append(all, group.Rules...)
	}
	return all
}

func TestRules(t *testing.T) {
	promtool(t, "check", "rules", "--lint-fatal", rulesFile)
	promtool(t, "test", "rules", testsFile)
}

func TestEachAlertIsTestedFiringAndNot(t *testing.T) {
	type check struct {
		Alertname string
		Alerts    []yaml.Node `yaml:"exp_alerts"`
	}
	type suite struct {
		Tests []struct {
			Checks []check `yaml:"alert_rule_test"`
		}
	}
	fires, rests := map[string]bool{}, map[string]bool{}
	for _, test := range decode[suite](t, testsFile, yaml.Unmarshal).Tests {
		for _, c := range test.Checks {
			if len(c.Alerts) > 0 {
				fires[c.Alertname] = true
			} else {
				rests[c.Alertname] = true
			}
		}
	}
	for _, r := range rules(t) {
		if r.Alert != "" && (!fires[r.Alert] || !rests[r.Alert]) {
			t.Errorf("%s: tested firing %v, not firing %v", r.Alert, fires[r.Alert], rests[r.Alert])
		}
	}
}

func TestRunbookMatchesRules(t *testing.T) {
	doc := read(t, "../docs/alerts.md")
	var alerts, sections []string
	for _, r := range rules(t) {
		row := "| `" + r.Record + "` |"
		if r.Alert != "" {
			alerts = append(alerts, r.Alert)
			anchor := "#" + strings.ToLower(r.Alert)
			if got := r.Annotations["runbook"]; got != "docs/alerts.md"+anchor {
				t.Errorf("%s links to %q", r.Alert, got)
			}
			row = "| [" + r.Alert + "](" + anchor + ") | " + r.Labels["severity"] + " | " + r.For + " |"
		}
		if !strings.Contains(doc, row) {
			t.Errorf("docs/alerts.md lacks the row %s", row)
		}
	}
	for _, match := range regexp.MustCompile(`(?m)^### (Losscast\w+)$`).FindAllStringSubmatch(doc, -1) {
		sections = append(sections, match[1])
	}
	if diff := cmp.Diff(alerts, sections); diff != "" {
		t.Errorf("-alerts +sections:\n%s", diff)
	}
}

// A misspelt metric is no error to Prometheus: its alert just never fires.
func TestOnlyExportedMetricsAreNamed(t *testing.T) {
	exported := read(t, scrape)
	for _, file := range []string{rulesFile, "dashboard.json", "prometheus.yml", "../docs/alerts.md"} {
		for _, match := range regexp.MustCompile(`[^:\w](losscast_\w+)`).FindAllStringSubmatch(read(t, file), -1) {
			if !strings.Contains(exported, "# TYPE "+match[1]+" ") {
				t.Errorf("%s names %s, which the agent does not export", file, match[1])
			}
		}
	}
}

func TestExampleConfiguration(t *testing.T) {
	promtool(t, "check", "config", "prometheus.yml")

	// A setting is commented out with no space after the mark.
	uncommented := regexp.MustCompile(`(?m)^( *)#([^ \n]|  [^ ]|    +[-"w])`).ReplaceAllString(read(t, "prometheus.yml"), "$1$2")
	for _, setting := range []string{"\nremote_write:", "\n  - job_name: federate", "\n    scheme: https"} {
		if !strings.Contains(uncommented, setting) {
			t.Errorf("%q is not among the examples", setting)
		}
	}
	promtool(t, "check", "config", "--syntax-only", write(t, []byte(uncommented)))
}

// Every panel must find data for some queue of a real scrape, under a name that would
// break a carelessly quoted query.
func TestDashboardQueries(t *testing.T) {
	const name = `ge-0/0/1.0 "voice" \ (a|b)`
	var series []map[string]string
	for line := range strings.Lines(read(t, scrape)) {
		if before, after, found := strings.Cut(line, `queue="`); found {
			kind, after, _ := strings.Cut(after, `"`)
			labels, value, _ := strings.Cut(after, "} ")
			series = append(series, map[string]string{
				"series": before + `site="lab",instance="r1:10094",queue=` + strconv.Quote(name+kind) + labels + "}",
				"values": strings.TrimSpace(value),
			})
		}
	}
	// Grafana's regex format escapes what QuoteMeta does, and the slash.
	escape := func(value string) string { return strings.ReplaceAll(regexp.QuoteMeta(value), "/", `\/`) }
	variables := strings.NewReplacer("${site:regex}", ".*", "${instance:regex}", escape("r1:10094"), "${queue:regex}", escape(name)+".*",
		" offset 7d", " offset 1m") // a week of samples would take promtool long

	var checks []map[string]any
	for _, query := range dashboardQueries(t) {
		checks = append(checks, map[string]any{
			"expr":        "count(" + variables.Replace(query) + ") > bool 0",
			"eval_time":   "1m",
			"exp_samples": []map[string]any{{"labels": "{}", "value": 1}},
		})
	}
	if len(checks) == 0 {
		t.Fatal("found no queries")
	}
	suite, err := yaml.Marshal(map[string]any{"tests": []map[string]any{{"interval": "1m", "input_series": series, "promql_expr_test": checks}}})
	if err != nil {
		t.Fatal(err)
	}
	promtool(t, "test", "rules", write(t, suite))
}

// dashboardQueries returns the queries of the panels, and the selectors of the variables.
func dashboardQueries(t *testing.T) (queries []string) {
	t.Helper()
	dashboard := decode[struct {
		Panels     []struct{ Targets []struct{ Expr string } }
		Templating struct{ List []struct{ Query string } }
	}](t, "dashboard.json", json.Unmarshal)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, target.Expr)
		}
	}
	for _, variable := range dashboard.Templating.List {
		if match := regexp.MustCompile(`^label_values\((.*), \w+\)$`).FindStringSubmatch(variable.Query); match != nil {
			queries = append(queries, match[1])
		}
	}
	slices.Sort(queries)
	return slices.Compact(queries)
}

// The warnings are scored at the thresholds in the code, so the rules must use the same.
func TestThresholdsAreThoseThatWereScored(t *testing.T) {
	for _, condition := range []string{
		fmt.Sprintf("losscast_headroom_ratio < %g\n", report.LowHeadroom),
		fmt.Sprintf(`{horizon="day"}) >= %g`+"\n", forecast.LikelyLoss),
		fmt.Sprintf("time()) / 86400 < %g\n", forecast.SoonExhausted.Hours()/24),
	} {
		if !strings.Contains(read(t, rulesFile), condition) {
			t.Errorf("no rule has %q", condition)
		}
	}
}
