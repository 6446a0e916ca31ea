package testnet

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

const insideVariable = "LOSSCAST_TEST_NAMESPACE"

// Inside runs body in a copy of the test process that lives wholly in a new
// namespace, for code under test that opens sockets from its own goroutines.
// It must be all that a top-level test does.
func Inside(t *testing.T, body func(here *Namespace)) {
	t.Helper()
	if name := os.Getenv(insideVariable); name != "" {
		body(&Namespace{Name: name, tb: t})
		return
	}
	ns := NewNamespace(t)
	child := ns.Command(os.Args[0], "-test.v", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	child.Env = append(os.Environ(), insideVariable+"="+ns.Name)
	out, err := child.CombinedOutput()
	switch {
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	case strings.Contains(string(out), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", out)
	}
	t.Logf("%s", out)
}
