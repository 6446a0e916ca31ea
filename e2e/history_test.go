package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const shortWindows = "interface: wan\nwindow: 1s\ninterval: 250ms"

// history waits until the queue wan has so many points, and returns them.
func (a *agent) history(least int) []report.Point {
	a.tb.Helper()
	var h report.History
	testenv.Eventually(a.tb, patience, func() error {
		check(a.tb, json.Unmarshal([]byte(must(a.get("/api/v1/history?name=wan"))(a.tb)), &h))
		if len(h.Points) < least {
			return fmt.Errorf("%d points, want %d", len(h.Points), least)
		}
		return nil
	})
	return h.Points
}

// forecastOf runs the command against the agent of a namespace.
func forecastOf(t *testing.T, ns *testnet.Namespace, queue string) (f report.Forecast) {
	t.Helper()
	check(t, json.Unmarshal(must(ns.Command(plainBinary(t), "forecast", agentURL+"#"+queue, "--format", "json").Output())(t), &f))
	return f
}

// keepSending sends bursts of so many frames through the router until the test ends.
func keepSending(t *testing.T, router *testnet.Router, frames int) {
	s, done := routerSender(t, router), make(chan struct{})
	go func() {
		defer close(done)
		for ; t.Context().Err() == nil; time.Sleep(80 * time.Millisecond) {
			s.burst(frames)
		}
	}()
	t.Cleanup(func() { <-done })
}

func TestHistoryOutlivesAKill(t *testing.T) {
	router, dir := testnet.NewRouter(t), t.TempDir()
	keepSending(t, router, 80) // more than the buffer holds
	a := startAgent(t, router.Middle, shortWindows, "--storage.path", dir)
	before := a.history(5)[:3] // the newest may not have been written
	a.await("wan", "likely loss", func(r *report.Report) bool { return r.Forecast != nil && r.Forecast.NextWindow.Probability.Above(0.6) })
	if chance, _ := sample(a.scrape(), `losscast_loss_probability{horizon="window",queue="wan"}`); chance < 0.5 {
		t.Errorf("the exported chance is %g beside a queue that drops", chance)
	}
	a.Signal(syscall.SIGKILL)
	_ = a.Wait(patience)

	a = startAgent(t, router.Middle, shortWindows, "--storage.path", dir)
	for i, p := range a.history(3)[:3] {
		if !p.At.Equal(before[i].At) || p.Load != before[i].Load || p.Lossy != before[i].Lossy {
			t.Errorf("point %d was %+v, and is %+v", i, before[i], p)
		}
	}
	if f := forecastOf(t, router.Middle, "wan"); f.History < 2 || len(f.Needs) == 0 {
		t.Errorf("the forecast has %g s of history, and says %q", f.History, f.Summary)
	}
}

func TestTroubleWithTheStoreNeverStopsPredictions(t *testing.T) {
	testenv.NeedTools(t, "unshare")
	router := testnet.NewRouter(t)
	keepSending(t, router, 20)
	prom := startPrometheus(t, router.Middle, writeFile(t, "rules.yml",
		strings.ReplaceAll(string(must(os.ReadFile(quickRules(t, "250ms")))(t)), "for: 10s", "for: 1s")))
	// Each script spoils the folder, in the agent's own mount namespace.
	for problem, spoil := range map[string]string{
		report.StorageDamaged:  "yes | head -c 32768 >history.db",
		report.StorageFull:     `mount -t tmpfs -o size=4k tmpfs "$PWD"`,
		report.StorageReadOnly: `mount -t tmpfs -o ro tmpfs "$PWD"`,
		report.StorageLocked:   "exec 9<.; flock 9",
	} {
		dir := t.TempDir()
		a := startCommand(t, router.Middle, "unshare", "--mount", "sh", "-ec", `cd "$0"; `+spoil+`; exec "$@"`, dir,
			plainBinary(t), "run", "--config.file", writeFile(t, "losscast.yml", shortWindows), "--storage.path", dir)
		a.awaitSample(fmt.Sprintf("losscast_storage_problem{problem=%q}", problem), 1)
		prom.value(`ALERTS{alertname="LosscastStorageProblem",alertstate="firing",problem=%q}`, problem)
		a.history(1)
		a.awaitPrediction("wan")
		if log := a.Output(); !strings.Contains(log, "level=ERROR") || !strings.Contains(log, problem) {
			t.Errorf("%s is not in the log:\n%s", problem, log)
		}
		if !strings.Contains(must(a.get("/"))(t), "The store of history is in trouble") {
			t.Errorf("%s is not on the page", problem)
		}
		check(t, a.Stop())
		if problem == report.StorageDamaged {
			must(os.Stat(filepath.Join(dir, "history.db.damaged-1")))(t)
		}
	}
}

func TestTheDemoHasAPast(t *testing.T) {
	const queue = "demo-backbone"
	ns := testnet.NewNamespace(t)
	a := startCommand(t, ns, plainBinary(t), "demo")
	outlook := a.await(queue, "a date", func(r *report.Report) bool { return r.Forecast != nil && r.Forecast.Exhaustion.At != nil }).Forecast
	f := forecastOf(t, ns, queue)
	within(t, "the command's capacity beside the agent's", f.Capacity.Load.NaN(), outlook.Capacity.Load.NaN(), 1.02)
	if len(f.Hours) != 168 || !outlook.NextDay.Probability.Below(0.2) || !outlook.WeekAhead.Known() {
		t.Errorf("%d hours are forecast, and the agent says %+v", len(f.Hours), outlook)
	}
	for path, want := range map[string]string{"/queue": "The past week and the coming one", "/api/v1/forecast": `"past_hours":[{`} {
		if !strings.Contains(must(a.get(path+"?name="+queue))(t), want) {
			t.Errorf("%s lacks %s", path, want)
		}
	}
}
