package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/losscast/losscast/model"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"losscast": main, "losscast-faulty": faultyMain})
}

// faultyMain is the program with a model that fails for two loss targets. The
// end-to-end tests run it, by giving this test binary its name.
func faultyMain() {
	evaluate = func(e *model.Evaluator, s *model.Snapshot, options model.Options) *model.Report {
		switch s.Target.Loss {
		case 0.111:
			panic("planted")
		case 0.222:
			select {}
		}
		return e.Evaluate(s, options)
	}
	main()
}

// sampleTrace is 20 s of bursts at a megabyte a second.
func sampleTrace() []byte {
	random := rand.New(rand.NewPCG(1, 0))
	var text []byte
	for now := 0.0; now < 20; now += random.ExpFloat64() * 0.0045 {
		for range 1 + int(random.ExpFloat64()*4) {
			text = fmt.Appendf(text, "%.6f 1000\n", now)
		}
	}
	return text
}

// jsonCommand is `json PATH LOW HIGH` or `json PATH VALUE`, on the last standard output.
func jsonCommand(ts *testscript.TestScript, _ bool, args []string) {
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
	for key := range strings.SplitSeq(args[0], "/") {
		if list, ok := value.([]any); ok {
			i, err := strconv.Atoi(key)
			ts.Check(err)
			value = list[i]
		} else if value, ok = value.(map[string]any)[key]; !ok {
			ts.Fatalf("there is no %q", key)
		}
	}
	if len(args) == 2 {
		if got, _ := json.Marshal(value); strings.Trim(string(got), `"`) != args[1] {
			ts.Fatalf("got %s", got)
		}
		return
	}
	var low, high float64
	_, err := fmt.Sscan(args[1]+" "+args[2], &low, &high)
	ts.Check(err)
	if number, ok := value.(float64); !ok || number < low || number > high {
		ts.Fatalf("got %v", value)
	}
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"json": jsonCommand},
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return os.WriteFile(filepath.Join(env.WorkDir, "trace.txt"), sampleTrace(), 0o600)
		},
	})
}
