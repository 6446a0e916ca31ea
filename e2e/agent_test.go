package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

const (
	agentAddress = "127.0.0.1:10094"
	agentURL     = "http://" + agentAddress
	patience     = 30 * time.Second
)

// An agent is the binary, running in a namespace.
type agent struct {
	*testnet.Process
	tb     testing.TB
	client *http.Client
	config string
}

func startAgent(tb testing.TB, ns *testnet.Namespace, config string, flags ...string) *agent {
	tb.Helper()
	path := writeFile(tb, "losscast.yml", config)
	a := startCommand(tb, ns, append([]string{plainBinary(tb), "run", "--config.file", path}, flags...)...)
	a.config = path
	return a
}

// startCommand starts an agent by its command line, and waits until it is ready.
func startCommand(tb testing.TB, ns *testnet.Namespace, command ...string) *agent {
	tb.Helper()
	a := &agent{Process: ns.Start(command...), tb: tb, client: ns.HTTPClient()}
	testenv.Eventually(tb, patience, func() error { _, err := a.get("/-/ready"); return err })
	return a
}

// startBeside starts a binary on a port of its own, so that several can watch one namespace.
func startBeside(tb testing.TB, ns *testnet.Namespace, binary, config string, port int, flags ...string) *agent {
	tb.Helper()
	address, path := fmt.Sprint("127.0.0.1:", port), writeFile(tb, "losscast.yml", config)
	process := ns.Start(append([]string{binary, "run", "--config.file", path, "--web.listen-address", address}, flags...)...)
	return reach(tb, process, path, func(ctx context.Context) (net.Conn, error) { return ns.Dial(ctx, "tcp", address) })
}

// reach waits until an agent is ready. Its client reaches it, whatever the URL says.
func reach(tb testing.TB, process *testnet.Process, config string, dial func(context.Context) (net.Conn, error)) *agent {
	tb.Helper()
	transport := &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) }}
	a := &agent{Process: process, tb: tb, client: &http.Client{Transport: transport}, config: config}
	testenv.Eventually(tb, patience, func() error { _, err := a.get("/-/ready"); return err })
	return a
}

// startOnLoopback starts an agent beside the test, where it can reach mock devices.
func startOnLoopback(tb testing.TB, config string) *agent {
	tb.Helper()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(tb)
	address, path := listener.Addr().String(), writeFile(tb, "losscast.yml", config)
	command := exec.Command(plainBinary(tb), "run", "--config.file", path, "--web.listen-address", address)
	check(tb, listener.Close())
	return reach(tb, testnet.Start(tb, command), path, func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", address) })
}

func get(client *http.Client, address string) (string, error) {
	response, err := client.Get(address)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", address, response.Status, body)
	}
	return string(body), err
}

func (a *agent) get(path string) (string, error) { return get(a.client, agentURL+path) }

func (a *agent) scrape() string {
	a.tb.Helper()
	return must(a.get("/metrics"))(a.tb)
}

// sample returns the value of a series, given as it is written in a scrape.
func sample(scrape, series string) (float64, bool) {
	for line := range strings.Lines(scrape) {
		if text, ok := strings.CutPrefix(line, series+" "); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			return value, err == nil
		}
	}
	return 0, false
}

// awaitSample waits until a series has the value.
func (a *agent) awaitSample(series string, want float64) {
	a.tb.Helper()
	testenv.Eventually(a.tb, patience, func() error {
		if got, ok := sample(a.scrape(), series); !ok || got != want {
			return fmt.Errorf("%s = %g (present: %t), want %g", series, got, ok, want)
		}
		return nil
	})
}

// await returns the first of the queue's reports that is new and passes the test.
func (a *agent) await(queue, what string, test func(*report.Report) bool) *report.Report {
	a.tb.Helper()
	var r *report.Report
	start := time.Now()
	testenv.Eventually(a.tb, patience, func() error {
		body, err := a.get("/api/v1/queue?name=" + url.QueryEscape(queue))
		if err != nil {
			return err
		}
		r = new(report.Report)
		check(a.tb, json.Unmarshal([]byte(body), r))
		if r.At.Before(start) || !test(r) {
			return fmt.Errorf("waiting for %s of %s, which says %q with traffic %+v", what, queue, r.Verdict, r.Traffic)
		}
		return nil
	})
	return r
}

func (a *agent) awaitPrediction(queue string) *report.Report {
	a.tb.Helper()
	return a.await(queue, "a prediction", (*report.Report).Valid)
}

func (a *agent) awaitReason(queue string, code report.Code) *report.Report {
	a.tb.Helper()
	return a.await(queue, string(code), func(r *report.Report) bool { return !r.Valid() && r.Reason.Code == code })
}

// awaitWhole returns a report whose window holds all that has been sent so far.
func (a *agent) awaitWhole(queue string) *report.Report {
	a.tb.Helper()
	first := a.awaitPrediction(queue)
	return a.await(queue, "the last packets", func(r *report.Report) bool {
		return r.Valid() && r.Traffic.Duration.NaN() > first.Traffic.Duration.NaN()+1
	})
}

func (a *agent) reload(config string) {
	a.tb.Helper()
	check(a.tb, os.WriteFile(a.config+".new", []byte(config), 0o600))
	check(a.tb, os.Rename(a.config+".new", a.config))
	a.Signal(syscall.SIGHUP)
}

// A prometheus is the real server, scraping the agent of its namespace.
type prometheus struct {
	tb     testing.TB
	client *http.Client
}

func startPrometheus(tb testing.TB, ns *testnet.Namespace, ruleFiles ...string) *prometheus {
	tb.Helper()
	testenv.NeedTools(tb, "prometheus")
	config := writeFile(tb, "prometheus.yml", fmt.Sprintf(`
global: {scrape_interval: 250ms, evaluation_interval: 250ms}
rule_files: [%s]
scrape_configs:
  - job_name: losscast
    static_configs: [{targets: ["%s"], labels: {site: lab}}]
`, strings.Join(ruleFiles, ", "), agentAddress))
	ns.Start("prometheus", "--config.file="+config, "--storage.tsdb.path="+tb.TempDir(), "--web.listen-address=127.0.0.1:9090", "--log.level=warn")
	return &prometheus{tb, ns.HTTPClient()}
}

type result struct {
	Metric map[string]string
	Value  [2]any
}

func (p *prometheus) query(expression string) ([]result, error) {
	body, err := get(p.client, "http://127.0.0.1:9090/api/v1/query?query="+url.QueryEscape(expression))
	if err != nil {
		return nil, err
	}
	var answer struct{ Data struct{ Result []result } }
	err = json.Unmarshal([]byte(body), &answer)
	return answer.Data.Result, err
}

// value waits until the expression has a result, and returns the first.
func (p *prometheus) value(format string, args ...any) (value float64) {
	p.tb.Helper()
	expression := fmt.Sprintf(format, args...)
	testenv.Eventually(p.tb, patience, func() error {
		results, err := p.query(expression)
		if len(results) == 0 {
			return fmt.Errorf("no data for %s: %w", expression, err)
		}
		value, err = strconv.ParseFloat(results[0].Value[1].(string), 64)
		return err
	})
	return value
}
