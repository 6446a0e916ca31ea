package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func readProjectFile(tb testing.TB, path string) string {
	tb.Helper()
	return string(must(os.ReadFile(filepath.Join(testenv.Root(), path)))(tb))
}

// quickRules returns the shipped rules with each minute made a second.
func quickRules(t *testing.T) string {
	rules := regexp.MustCompile(`(for: \d+)m`).ReplaceAllString(readProjectFile(t, "monitoring/losscast.rules.yml"), "${1}s")
	return writeFile(t, "rules.yml", strings.ReplaceAll(rules, "interval: 30s", "interval: 500ms"))
}

func TestWarningComesBeforeTheFirstDrop(t *testing.T) {
	router := testnet.NewRouter(t)
	startAgent(t, router.Middle, "interface: wan\nwindow: 4s\ninterval: 250ms\ndelay_target: 50ms")
	prom := startPrometheus(t, router.Middle, quickRules(t))
	prom.value("up == 1")
	firing := func(alert string) bool {
		return len(must(prom.query(fmt.Sprintf(`ALERTS{alertname=%q,alertstate="firing"}`, alert)))(t)) > 0
	}

	// Each burst has drained before the next comes, so the first to
	// lose anything is the first that is larger than the buffer: 53 frames. The
	// ramp does not wait for the alerts. It rises by a frame a second near the top.
	s := routerSender(t, router)
	ramp := func(from, to float64, duration time.Duration, watch func()) {
		for start := time.Now(); time.Since(start) < duration; time.Sleep(80 * time.Millisecond) {
			s.burst(int(from + (to-from)*time.Since(start).Seconds()/duration.Seconds()))
			watch()
		}
	}
	ramp(25, 25, 3*time.Second, func() {})
	prom.value(`losscast_prediction_valid == 1`)
	if firing("LosscastLowHeadroom") || firing("LosscastPredictedLoss") {
		t.Fatal("an alert fires at a light load")
	}

	firsts := map[string]time.Duration{}
	start := time.Now()
	watch := func() {
		for event, happened := range map[string]bool{
			"warning":    firing("LosscastLowHeadroom"),
			"loss alert": firing("LosscastPredictedLoss"),
			"first drop": router.Middle.RootQdisc("wan").Drops > 0,
		} {
			if _, seen := firsts[event]; happened && !seen {
				firsts[event] = time.Since(start).Round(100 * time.Millisecond)
			}
		}
	}
	ramp(38, 54, 14*time.Second, watch)
	ramp(54, 64, 7*time.Second, watch)
	t.Logf("after the ramp began: %v", firsts)
	if len(firsts) < 3 || firsts["warning"] >= firsts["first drop"] || firsts["warning"] >= firsts["loss alert"] {
		t.Error("want the warning first, and then both a drop and the loss alert")
	}
	checkDashboard(t, prom)
	prom.value(`site:losscast_predicted_loss:ratio{site="lab"} > 0`)
	prom.value(`fleet:losscast_predicted_loss:ratio > 0`)
	prom.value(`losscast_review_error_log10 < 0`) // the load has risen since that prediction

	s.background()
	prom.value(`losscast_prediction_valid == 1 and on () absent(ALERTS{alertname=~"LosscastLowHeadroom|LosscastPredictedLoss|LosscastObservedLoss"})`)
}

type panel struct {
	Title   string
	Panels  []panel
	Targets []struct{ Expr string }
}

// checkDashboard runs each of the dashboard's queries, as Grafana would for this queue.
func checkDashboard(t *testing.T, prom *prometheus) {
	var dashboard struct {
		Panels     []panel
		Templating struct{ List []struct{ Query string } }
	}
	check(t, json.Unmarshal([]byte(readProjectFile(t, "monitoring/dashboard.json")), &dashboard))
	var queries []string
	for panels := dashboard.Panels; len(panels) > 0; panels = append(panels[1:], panels[0].Panels...) {
		for _, target := range panels[0].Targets {
			queries = append(queries, target.Expr)
		}
	}
	labelValues := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
	for _, variable := range dashboard.Templating.List {
		if labelValues.MatchString(variable.Query) {
			queries = append(queries, labelValues.ReplaceAllString(variable.Query, `count by ($2) ($1)`))
		}
	}

	variables := strings.NewReplacer("${site:regex}", "lab", "${instance:regex}", regexp.QuoteMeta(agentAddress), "${queue:regex}", "wan", "$__rate_interval", "5s")
	for _, query := range queries {
		if results, err := prom.query(variables.Replace(query)); len(results) == 0 {
			t.Errorf("no data (%v) for %s", err, query)
		}
	}
	if t.Logf("%d dashboard queries", len(queries)); len(queries) < 10 {
		t.Error("too few queries were found")
	}
}
