// Package e2e tests the built binary against real parts: the kernel's queue,
// snmpd and Prometheus, each inside namespaces that the test makes.
package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "losscast-e2e"); err == nil {
		err = os.Chmod(scratch, 0o755) // one test runs the binary as nobody
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(scratch)
	os.Exit(code)
}

func build(name string, verb ...string) (string, error) {
	path := filepath.Join(scratch, name)
	command := exec.Command("go", append(verb, "-o", path, "./cmd/losscast")...)
	command.Dir = testenv.Root()
	if out, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", name, err, out)
	}
	return path, nil
}

var buildPlain = sync.OnceValues(func() (string, error) { return build("losscast", "build") })

func plainBinary(tb testing.TB) string {
	tb.Helper()
	return must(buildPlain())(tb)
}

// The model has no known panic, so the tests of the program supply one that has.
var buildFaulty = sync.OnceValues(func() (string, error) { return build("losscast-faulty", "test", "-c", "-vet=off") })

func faultyBinary(tb testing.TB) string {
	tb.Helper()
	return must(buildFaulty())(tb)
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		check(tb, err)
		return value
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func writeFile(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	check(tb, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// within logs a prediction beside the truth, and fails if they are further apart than factor.
func within(tb testing.TB, what string, got, want, factor float64) {
	tb.Helper()
	tb.Logf("%s: %.4g against %.4g, a ratio of %.3f", what, got, want, got/want)
	if !(got <= want*factor && want <= got*factor && want > 0) {
		tb.Errorf("%s is off by more than a factor of %g", what, factor)
	}
}
