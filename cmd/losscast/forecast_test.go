package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
)

// runForecast runs the command, and returns what it printed or its complaint.
func runForecast(args ...string) (string, error) {
	command := exec.Command("losscast", append([]string{"forecast", "--timezone=Europe/Berlin"}, args...)...)
	var complaint bytes.Buffer
	command.Env, command.Stderr = append(os.Environ(), "GORACE=atexit_sleep_ms=0"), &complaint
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, &complaint)
	}
	return string(out), nil
}

func forecastOf(t *testing.T, args ...string) (f report.Forecast) {
	t.Helper()
	out, err := runForecast(append(args, "--format=json")...)
	if err == nil {
		err = json.Unmarshal([]byte(out), &f)
	}
	if err != nil {
		t.Fatal(err)
	}
	f.Queue = ""
	return f
}

func wantComplaint(t *testing.T, want string, args ...string) {
	t.Helper()
	if _, err := runForecast(args...); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got %v, want %q", args, err, want)
	}
}

func writeText(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// growingLoad is the bytes a second of a link with a daily cycle, which grows by 1% a day.
func growingLoad(since time.Duration, random *rand.Rand) float64 {
	days := since.Hours() / 24
	return math.Round(1e6 * math.Pow(1.01, days) * (1 + 0.6*math.Sin(2*math.Pi*days)) * math.Exp(0.05*random.NormFloat64()))
}

func TestForecastFromAnAgent(t *testing.T) {
	start, random := time.Now().Add(-40*24*time.Hour), rand.New(rand.NewPCG(1, 0))
	history := report.History{Queue: "wan <b>"}
	for since := time.Hour; since <= 40*24*time.Hour; since += time.Hour {
		load := growingLoad(since, random)
		history.Points = append(history.Points, report.Point{
			At: start.Add(since), Seconds: 3600, Windows: 1, Judged: 1, Load: maybe.Of(load), Headroom: maybe.Of(3.5e6 / load), Rate: maybe.Of(5e6), Basis: "replay",
		})
	}
	agent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/api/v1/history" || r.URL.Query().Get("name") != history.Queue {
			http.Error(w, `{"error": "no such queue"}`, http.StatusNotFound)
		} else if err := json.NewEncoder(w).Encode(history); err != nil {
			t.Error(err)
		}
	}))
	defer agent.Close()

	address, page := agent.URL+"#wan <b>", filepath.Join(t.TempDir(), "page.html")
	f := forecastOf(t, address, "--html", page)
	// The peak is 2.4 MB/s, and needs five weeks to reach 3.5.
	if f.Exhaustion.At == nil || math.Abs(time.Until(*f.Exhaustion.At).Hours()/24-35) > 12 || !f.NextDay.Probability.Below(0.05) || len(f.Hours) != 168 {
		t.Errorf("the forecast is %q", f.Summary)
	}
	html, _ := os.ReadFile(page)
	for _, want := range []string{"wan &lt;b&gt;", `id="weeks"`, `id="peaks"`, `class="band third"`, `class="rule limit"`, "It reaches the capacity around"} {
		if !bytes.Contains(html, []byte(want)) {
			t.Errorf("the page lacks %s", want)
		}
	}
	if text, err := runForecast(address); err != nil || !strings.Contains(text, "mean load of 28 Mbit/s") || !strings.Contains(text, "How the method did") {
		t.Errorf("%s%v", text, err)
	}
	wantComplaint(t, "no such queue", agent.URL+"#lan")
	wantComplaint(t, "--window is for captures", address, "--window=30s")
	wantComplaint(t, "none of the history", address, "--to=2020-01-01")
}

func TestForecastFromATrace(t *testing.T) {
	trace := writeText(t, "trace.txt", string(sampleTrace()))
	tight := forecastOf(t, trace, "--window=2s", "--rate=9Mbit", "--buffer=20kB")
	ample := forecastOf(t, trace, "--window=2s", "--rate=100Mbit", "--buffer=200kB")
	if !tight.NextWindow.Probability.Above(0.9) || !ample.NextWindow.Probability.Below(0.05) || tight.NextWindow.Score.Forecasts != 9 {
		t.Errorf("a tight link gives %+v, and an ample one %+v", tight.NextWindow, ample.NextWindow)
	}
	wantComplaint(t, "give --window", trace)
	wantComplaint(t, "less than one window", trace, "--window=5m")
	wantComplaint(t, "both --rate and --buffer", trace, "--window=2s", "--rate=9Mbit")
	wantComplaint(t, "would overwrite the input", trace, "--window=2s", "--html", trace)
}

// startPrometheus serves these samples on loopback, and returns the address.
func startPrometheus(t *testing.T, openMetrics string) string {
	data := t.TempDir()
	fill := exec.Command("promtool", "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=2000h", writeText(t, "samples.txt", openMetrics), data)
	if out, err := fill.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
	server := exec.Command("prometheus", "--config.file="+writeText(t, "prometheus.yml", "{}"), "--storage.tsdb.path="+data,
		"--storage.tsdb.retention.time=10y", "--web.listen-address="+free.Addr().String())
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait() // it was killed
	})
	address := "http://" + free.Addr().String()
	testenv.Eventually(t, time.Minute, func() error {
		response, err := http.Get(address + "/-/ready")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("the answer is %s", response.Status)
		}
		return nil
	})
	return address
}

func TestForecastFromPrometheusEqualsThatFromCSV(t *testing.T) {
	testenv.NeedTools(t, "prometheus", "promtool")
	const span = 61 * 24 * time.Hour // 17,568 samples, where one request may return 11,000
	start, random := time.Now().Add(-span-72*time.Hour).Truncate(time.Hour), rand.New(rand.NewPCG(1, 0))
	var csv, gauge, counter strings.Builder
	var total float64
	csv.WriteString("time,bits_per_second\n")
	for since := time.Duration(0); since <= span; since += 5 * time.Minute {
		at, load := start.Add(since).Unix(), growingLoad(since, random)
		fmt.Fprintf(&counter, "link_bytes_total{link=\"wan\"} %.0f %d\n", total, at)
		total += 300 * load
		if gap := since > 1300*time.Hour && since < 1310*time.Hour; !gap && since < span {
			fmt.Fprintf(&csv, "%d,%.0f\n", at, 8*load)
			fmt.Fprintf(&gauge, "link_bits_per_second{link=\"wan\"} %.0f %d\n", 8*load, at)
		}
	}
	for i := range int64(24) {
		fmt.Fprintf(&gauge, "link_bits_per_second{link=\"lan\"} 1 %d\n", start.Unix()+300*i)
	}
	server := startPrometheus(t, gauge.String()+counter.String()+"# EOF\n")

	want := forecastOf(t, writeText(t, "load.csv", csv.String()), "--capacity=40Mbit")
	if len(want.Hours) != 168 || !want.Hours[0].At.Equal(start.Add(span)) || want.Exhaustion.At == nil {
		t.Fatalf("the forecast from CSV is %q", want.Summary)
	}
	for _, query := range []string{`link_bits_per_second{link="wan"}`, `sum(link_bits_per_second{link="wan"})`} {
		if diff := cmp.Diff(want, forecastOf(t, server, "--query", query, "--capacity=40Mbit")); diff != "" {
			t.Errorf("%s differs from the CSV:\n%.2000s", query, diff)
		}
	}
	rated := forecastOf(t, server, "--query", "rate(link_bytes_total[6m]) * 8", "--from=70d")
	for i, h := range rated.Hours {
		if !h.At.Equal(want.Hours[i].At) || math.Abs(h.Load/want.Hours[i].Load-1) > 0.02 {
			t.Fatalf("from the counter an hour is %+v, and from the CSV %+v", h, want.Hours[i])
		}
	}

	wantComplaint(t, "gives 2 series", server, "--query=link_bits_per_second")
	wantComplaint(t, "give --unit", server, "--query=rate(link_bytes_total[6m]) / 1000")
	wantComplaint(t, "as a counter's do", server, "--query=link_bytes_total", "--unit=B/s")
	wantComplaint(t, "no samples", server, "--query=other_bits_per_second", "--from=7d")
	wantComplaint(t, "parse error", server, "--query=rate(link_bytes_total[6m]")
	wantComplaint(t, "is this a Prometheus server", server+"/nowhere", "--query=link_bits_per_second")
	wantComplaint(t, "give --query", server)
}
