package lab

import (
	"context"
	"crypto/sha256"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/losscast/losscast/e2e/internal/lab/rig"
	"github.com/losscast/losscast/internal/testkit/testenv"
	"github.com/losscast/losscast/model"
)

// Recording is the file of a row.
type Recording struct {
	Truth   Truth           `json:"truth"`
	WhatIfs []Truth         `json:"what_ifs"` // over the same stretch of the traffic
	Window  json.RawMessage `json:"window"`
}

func recordingPath(dir string, row Row) string { return filepath.Join(dir, row.Name()+".json") }

// runPath names a run by all that defines it, so that a changed row is run anew.
func runPath(dir string, row Row, factor float64) string {
	definition := sha256.Sum256(fmt.Appendf(nil, "%v", row.job(factor)))
	return filepath.Join(dir, "runs", fmt.Sprintf("%s.x%g.%x.gob", row.Name(), factor, definition[:4]))
}

// Record builds the agent, runs the rows in one guest, and writes a Recording
// of each into dir. The runs at other rates need no agent, and are kept there
// for the next time. A row that fails does not keep the others from being recorded.
func Record(ctx context.Context, dir string, rows []Row, progress io.Writer) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(dir, "runs"), 0o750); err != nil {
		return err
	}
	jobs := map[string]rig.Job{}
	for _, row := range rows {
		measured := row.job(1)
		measured.Agent = "/run/losscast"
		jobs[runPath(dir, row, 1)] = measured
		for _, stale := range []string{runPath(dir, row, 1), recordingPath(dir, row)} {
			if err := os.Remove(stale); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		for _, factor := range row.whatIfs() {
			if _, err := os.Stat(runPath(dir, row, factor)); err != nil {
				jobs[runPath(dir, row, factor)] = row.job(factor)
			}
		}
	}
	failures := []error{runInGuest(ctx, dir, jobs, progress)}
	for _, row := range rows {
		// The guest has given the reason for a missing run.
		if err := assemble(dir, row); err != nil && (failures[0] == nil || !errors.Is(err, fs.ErrNotExist)) {
			failures = append(failures, fmt.Errorf("%s: %w", row.Name(), err))
		}
	}
	return errors.Join(failures...)
}

// inGuest reads beforehand what would be needed under traffic, since the guest's clock leaps while it waits for the host.
const inGuest = `cp "$1"/losscast "$1"/worker /run; exec /run/worker <"$1"/jobs.json`

func guestScript() string { return filepath.Join(testenv.Root(), "scripts", "guest") }

func runInGuest(ctx context.Context, dir string, jobs map[string]rig.Job, progress io.Writer) error {
	work, err := os.MkdirTemp("", "lab")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	list, err := json.Marshal(jobs)
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(work, "jobs.json"), list, 0o600); err != nil {
		return err
	}
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", work, "./cmd/losscast", "./e2e/internal/lab/worker")
	build.Dir, build.Env = testenv.Root(), append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build the agent and the worker: %w\n%s", err, out)
	}
	guest := exec.CommandContext(ctx, guestScript(), "sh", "-ec", inGuest, "lab", work)
	guest.Env = append(os.Environ(), "GUEST_SCRATCH="+dir, fmt.Sprint("GUEST_TIMEOUT=", 120+60*len(jobs)))
	guest.Stdout, guest.Stderr = progress, progress
	guest.Cancel = func() error { return guest.Process.Signal(syscall.SIGTERM) }
	if err := guest.Run(); err != nil {
		return fmt.Errorf("in the guest: %w", err)
	}
	return nil
}

// assemble writes a row's recording from its runs.
func assemble(dir string, row Row) error {
	run, err := readRun(runPath(dir, row, 1))
	if err != nil {
		return err
	}
	var snapshot model.Snapshot
	if err := json.Unmarshal(run.Window, &snapshot); err != nil {
		return fmt.Errorf("read the agent's window: %w", err)
	}
	job, arrivals := row.job(1), &snapshot.Arrivals
	if arrivals.Seen() < job.Window.Seconds()/2 {
		return fmt.Errorf("the agent counted arrivals for %.1f s of %v", arrivals.Seen(), job.Window)
	}
	from, to := arrivals.Time(arrivals.Offset(0)).Sub(run.Start), arrivals.End().Sub(run.Start)
	recording := Recording{Truth: truthOf(job, run, from, to), Window: run.Window}
	// This guards the alignment of the two windows.
	if counted := arrivals.Packets / float64(recording.Truth.Packets); math.Abs(counted-1) > 0.02 {
		return fmt.Errorf("the agent counted %.0f packets in its window, and the wire shows %d", arrivals.Packets, recording.Truth.Packets)
	}
	for _, factor := range row.whatIfs() {
		other, err := readRun(runPath(dir, row, factor))
		if err != nil {
			return err
		}
		truth := truthOf(row.job(factor), other, from, to)
		// A packet at either edge may fall on the other side of it.
		if !row.Traffic.Adapts() && math.Abs(float64(truth.Packets-recording.Truth.Packets)) > 4 {
			return fmt.Errorf("%s has %d packets where the measured run has %d: delete it, and record again",
				runPath(dir, row, factor), truth.Packets, recording.Truth.Packets)
		}
		recording.WhatIfs = append(recording.WhatIfs, truth)
	}
	text, err := json.Marshal(recording)
	if err != nil {
		return err
	}
	return os.WriteFile(recordingPath(dir, row), text, 0o600)
}

func readRun(path string) (*rig.Run, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	run := new(rig.Run)
	if err := gob.NewDecoder(file).Decode(run); err != nil {
		return nil, fmt.Errorf("%s: %w: delete it, and record again", path, err)
	}
	return run, nil
}

// Quick records and scores the few rows that CI runs. It takes about a minute, and skips where there can be no guest.
func Quick(tb testing.TB) Scores {
	tb.Helper()
	testenv.Slow(tb)
	if out, err := exec.Command(guestScript(), "--prepare").CombinedOutput(); err != nil {
		testenv.Skip(tb, fmt.Sprintf("cannot have a guest on this host: %v: %s", err, out))
	}
	dir := tb.TempDir()
	chosen := slices.DeleteFunc(slices.Clone(rows), func(r Row) bool { return r.Set != quick })
	if err := Record(tb.Context(), dir, chosen, tb.Output()); err != nil {
		tb.Fatal(err)
	}
	scores, err := Score(dir, chosen, false)
	if err != nil {
		tb.Fatal(err)
	}
	return scores
}
