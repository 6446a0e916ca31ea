package compat

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/exporter-toolkit/web"

	"github.com/losscast/losscast/exporter"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

// fill gives every field a value, so that no series is left out as unknown.
func fill(v reflect.Value, depth int) {
	switch value := v.Addr().Interface().(type) {
	case *maybe.Float:
		*value = maybe.Of(1)
	case *time.Time:
		*value = time.Unix(1e9, 0)
	}
	if depth == 0 || !v.CanSet() {
		return
	}
	switch v.Kind() {
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				fill(value, depth-1)
			}
		}
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), depth-1)
	case reflect.String:
		v.SetString("x")
	case reflect.Float64:
		v.SetFloat(1)
	}
}

// full is an agent with one queue that has every figure, and one without a prediction.
type full struct{}

func (full) Reports() []*report.Report {
	predicted := new(report.Report)
	fill(reflect.ValueOf(predicted).Elem(), 5)
	predicted.Models = map[string]report.Model{"x": {Loss: maybe.Of(1)}}
	return []*report.Report{predicted, {Queue: "y", Reason: &report.Note{Code: report.WarmingUp}}}
}

func (full) Status() exporter.Status {
	return exporter.Status{Ready: true, Healthy: true, LoadedAt: time.Unix(1e9, 0)}
}

func (f full) Explore(context.Context, string, exporter.Scenario) (*report.Report, error) {
	return f.Reports()[0], nil
}

func (full) Window(string) (*window.Snapshot, error) { return new(window.Snapshot), nil }

// serve returns a function that asks the exporter for a path.
func serve(t *testing.T) func(path string) (status int, kind, body string) {
	spare, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, spare.Close())
	server, err := exporter.Listen(&web.FlagConfig{WebListenAddresses: &[]string{spare.Addr().String()}, WebSystemdSocket: new(false), WebConfigFile: new("")})
	check(t, err)
	done := make(chan error)
	go func() { done <- server.Serve(t.Context(), full{}, slog.New(slog.DiscardHandler)) }()
	t.Cleanup(func() { check(t, <-done) })
	return func(path string) (status int, kind, body string) {
		response, err := http.Get("http://" + spare.Addr().String() + path)
		check(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		check(t, err)
		kind, _, _ = strings.Cut(response.Header.Get("Content-Type"), ";")
		return response.StatusCode, kind, string(text)
	}
}

func TestMetricsAndTheirLabels(t *testing.T) {
	_, _, scrape := serve(t)("/metrics")
	// A new label would split the series that users join on, so the set is promised whole.
	series := regexp.MustCompile(`="[^"]*"`).ReplaceAllString(scrape, "")
	keeps(t, "metrics", regexp.MustCompile(`(?m)^# TYPE losscast_.*|^losscast_\S*`).FindAllString(series, -1))
}

func TestRoutes(t *testing.T) {
	get := serve(t)
	var today []string
	for _, path := range []string{
		"/", "/queue?name=x&rate=1Mbit&buffer=1MB&growth=2", "/metrics", "/-/healthy", "/-/ready", "/api/v1/queues",
		"/api/v1/queue?name=x&detail=true&rate=1Mbit&buffer=1MB&growth=2", "/api/v1/queue?name=none", "/api/v1/window?name=x",
	} {
		status, kind, body := get(path)
		today = append(today, fmt.Sprintln(path, status, kind))
		var object map[string]json.RawMessage
		if json.Unmarshal([]byte(body), &object) == nil {
			for key := range object {
				today = append(today, fmt.Sprintln(path, "has", key))
			}
		}
	}
	for i := range today {
		today[i] = strings.TrimSpace(today[i])
	}
	keeps(t, "routes", today)
}
