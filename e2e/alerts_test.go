package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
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

// quickRules returns the shipped rules with each minute of waiting made a second, and the hour of saturation 15.
func quickRules(t *testing.T, interval string) string {
	rules := regexp.MustCompile(`(for: \d+)m`).ReplaceAllString(readProjectFile(t, "monitoring/losscast.rules.yml"), "${1}s")
	return writeFile(t, "rules.yml", strings.NewReplacer("interval: 30s", "interval: "+interval, "[60m:1m]", "[15s:250ms]").Replace(rules))
}

func TestWarningComesBeforeTheFirstDrop(t *testing.T) {
	router := testnet.NewRouter(t)
	startAgent(t, router.Middle, "interface: wan\nwindow: 4s\ninterval: 250ms\ndelay_target: 50ms")
	prom := startPrometheus(t, router.Middle, quickRules(t, "500ms"))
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
	checkDashboard(t, prom, "All queues", "One queue")
	prom.value(`site:losscast_predicted_loss:ratio{site="lab"} > 0`)
	prom.value(`fleet:losscast_predicted_loss:ratio > 0`)
	prom.value(`losscast_review_error_log10 < 0`) // the load has risen since that prediction

	s.background()
	prom.value(`losscast_prediction_valid == 1 and on () absent(ALERTS{alertname=~"LosscastLowHeadroom|LosscastPredictedLoss|LosscastObservedLoss"})`)
}

// bulk keeps a TCP connection sending as fast as it can, until the test ends.
func (s *sender) bulk() {
	conn := must(s.from.Dial(s.tb.Context(), "tcp4", s.listener.Addr().String()))(s.tb)
	s.tb.Cleanup(func() { _ = conn.Close() })
	go func() {
		block := make([]byte, 64<<10)
		for {
			if _, err := conn.Write(block); err != nil {
				return
			}
		}
	}()
}

func TestInGuestAlertsCanBeLeftOn(t *testing.T) {
	inGuest(t, func() {
		const rate = 4e6 / 8
		router := testnet.NewRouter(t)
		router.Middle.Run("tc qdisc replace dev wan root cake bandwidth 4mbit diffserv3")
		router.Server.Run("tc qdisc add dev eth0 root netem delay 20ms")
		prom := startPrometheus(t, router.Middle, quickRules(t, "2s"))
		prom.value("vector(1)") // the guest's clock leaps while it loads, which the agent must not see
		startAgent(t, router.Middle, "{window: 8s, interval: 2s, queues: [{interface: wan}, {name: strict, interface: wan, delay_target: 1ms}]}")
		prom.value("up == 1")
		await := func(alert, queue string) {
			t.Helper()
			prom.value(`ALERTS{alertname=%q,queue=%q,alertstate="firing"}`, alert, queue)
		}

		s := routerSender(t, router)
		for range 4 {
			s.bulk()
		}
		time.Sleep(12 * time.Second) // asking all the while would cost the guest more than the rest of the test
		await("LosscastPredictedDelay", "strict")
		await("LosscastSaturated", "wan")
		prom.value(`losscast_state{queue="wan",state="saturated"} == 1`)
		prom.value(`losscast_observed_loss_ratio > losscast_target_loss_ratio`)
		const unwanted = `ALERTS{alertstate="firing",alertname!~"LosscastSaturated|LosscastPredictedDelay|LosscastAgentDown"}`
		if raised := must(prom.query("count_over_time(" + unwanted + "[1h])"))(t); len(raised) > 0 {
			t.Errorf("a backup through healthy cake raised %v", raised)
		}
		checkDashboard(t, prom, "AQM")

		s.keepUp(2*rate/testnet.Rate, 2)
		time.Sleep(4 * time.Second)
		await("LosscastObservedLoss", "wan")
		await("LosscastClassLoss", "wan")
		checkDashboard(t, prom, "Classes")
	})
}

type panel struct {
	Type, Title string
	Targets     []struct{ Expr string }
}

// checkDashboard runs the queries in these rows of the dashboard, as Grafana would for the queue wan.
func checkDashboard(t *testing.T, prom *prometheus, rows ...string) {
	var dashboard struct {
		Panels     []panel
		Templating struct{ List []struct{ Query string } }
	}
	check(t, json.Unmarshal([]byte(readProjectFile(t, "monitoring/dashboard.json")), &dashboard))
	var queries []string
	var row string
	for _, p := range dashboard.Panels {
		if p.Type == "row" {
			row = p.Title
		}
		for _, target := range p.Targets {
			// Neither tbf nor cake counts its overflows apart from its other drops.
			if slices.Contains(rows, row) && !strings.Contains(target.Expr, "overflow_loss") {
				queries = append(queries, target.Expr)
			}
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
	if t.Logf("%d dashboard queries", len(queries)); len(queries) < 8 {
		t.Error("too few queries were found")
	}
}
