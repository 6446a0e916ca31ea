// Package testenv tells tests what the machine offers, and skips them with a
// reason where it falls short.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// Skip skips the test, or fails it when LOSSCAST_NO_SKIP is set, as it is in CI.
func Skip(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("LOSSCAST_NO_SKIP") != "" {
		tb.Fatalf("cannot run, and LOSSCAST_NO_SKIP is set: %s", reason)
	}
	tb.Skip(reason)
}

// NeedRoot skips the test unless it runs as root.
func NeedRoot(tb testing.TB) {
	tb.Helper()
	if os.Geteuid() != 0 {
		Skip(tb, "needs root, to make network namespaces")
	}
}

// NeedTools skips the test unless every program is on the PATH.
func NeedTools(tb testing.TB, programs ...string) {
	tb.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Skip(tb, "needs "+program+", which `make test` installs")
		}
	}
}

// Data returns a path below LOSSCAST_DATA, the folder of recorded traces,
// captures and walks. They are not ours to ship, so without it the test skips.
func Data(tb testing.TB, path ...string) string {
	tb.Helper()
	root := os.Getenv("LOSSCAST_DATA")
	if root == "" {
		tb.Skip("needs recorded data: set LOSSCAST_DATA")
	}
	return filepath.Join(append([]string{root}, path...)...)
}

// Root returns the top of the source tree.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// Eventually polls check until it returns nil, and fails the test with its last
// error if that takes longer than limit.
func Eventually(tb testing.TB, limit time.Duration, check func() error) {
	tb.Helper()
	deadline := time.Now().Add(limit)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			tb.Fatalf("still, after %v: %v", limit, err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
