// Package e2e tests the built binary against real parts: the kernel's queue,
// snmpd and Prometheus, each inside namespaces that the test makes.
package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/losscast/losscast/internal/testenv"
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

func build(name string, flags ...string) (string, error) {
	path := filepath.Join(scratch, name)
	command := exec.Command("go", append(append([]string{"build", "-o", path}, flags...), "./cmd/losscast")...)
	command.Dir = testenv.Root()
	if out, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", name, err, out)
	}
	return path, nil
}

var buildPlain = sync.OnceValues(func() (string, error) { return build("losscast") })

func plainBinary(tb testing.TB) string {
	tb.Helper()
	return must(buildPlain())(tb)
}

// Some faults cannot be brought about from outside: the machine's clock is not
// the test's to set, and the model has no known panic. They are patched into a
// second build, so that the product carries no switches for them.
var faults = []struct{ file, before, after, extra string }{
	{
		file:   "model/model.go",
		before: "\tev := e.begin(snapshot, options)\n",
		after: `	switch snapshot.Target.Loss {
	case 0.111:
		panic("planted")
	case 0.222:
		select {}
	}
	ev := e.begin(snapshot, options)
`,
	},
	{
		file:   "capture/live_wall.go",
		before: "time.Duration(time.Now().UnixNano())",
		after:  "time.Duration(time.Now().UnixNano()) + clock.Stepped()",
	},
	{
		file:   "capture/live_wall.go",
		before: "time.Duration(stamp) - w.offset",
		after:  "time.Duration(stamp) + clock.Stepped() - w.offset",
	},
	{
		file:   "internal/clock/clock.go",
		before: "\t\"time\"\n",
		after:  "\t\"os\"\n\t\"time\"\n",
		extra: `
func Stepped() time.Duration {
	text, _ := os.Readlink(os.Getenv("CLOCK_STEP"))
	step, _ := time.ParseDuration(text)
	return step
}
`,
	},
}

var buildFaulty = sync.OnceValues(func() (string, error) {
	replace := map[string]string{}
	for i, fault := range faults {
		original := filepath.Join(testenv.Root(), fault.file)
		latest := original
		if patched, ok := replace[original]; ok {
			latest = patched
		}
		source, err := os.ReadFile(latest)
		if err != nil {
			return "", err
		}
		if !strings.Contains(string(source), fault.before) {
			return "", fmt.Errorf("%s no longer holds %q: move the planted fault", fault.file, fault.before)
		}
		replace[original] = filepath.Join(scratch, fmt.Sprint("fault", i, ".go"))
		patched := strings.Replace(string(source), fault.before, fault.after, 1) + fault.extra
		if err := os.WriteFile(replace[original], []byte(patched), 0o600); err != nil {
			return "", err
		}
	}
	overlay, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		return "", err
	}
	path := filepath.Join(scratch, "overlay.json")
	if err := os.WriteFile(path, overlay, 0o600); err != nil {
		return "", err
	}
	return build("losscast-faulty", "-overlay", path)
})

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
