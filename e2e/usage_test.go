package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// cpuTime returns the time that a process's threads have run.
func cpuTime(tb testing.TB, pid int) (total time.Duration) {
	tb.Helper()
	for _, path := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid)))(tb) {
		var ran time.Duration
		if text, err := os.ReadFile(path); err == nil { // a thread may have ended
			must(fmt.Sscan(string(text), &ran))(tb)
		}
		total += ran
	}
	return total
}

// megabytes returns a field of a process's status, such as VmRSS.
func megabytes(tb testing.TB, pid int, field string) (kibibytes float64) {
	tb.Helper()
	_, text, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))(tb)), field+":")
	must(fmt.Sscan(text, &kibibytes))(tb)
	return kibibytes * 1024 / 1e6
}

// coreShare starts measuring, and returns a function that gives the percent of a core used since.
func (a *agent) coreShare() func() float64 {
	start, before := time.Now(), cpuTime(a.tb, a.Cmd.Process.Pid)
	return func() float64 {
		return 100 * float64(cpuTime(a.tb, a.Cmd.Process.Pid)-before) / float64(time.Since(start))
	}
}

func (a *agent) peakMegabytes() float64 { return megabytes(a.tb, a.Cmd.Process.Pid, "VmHWM") }
