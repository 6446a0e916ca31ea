package guest_test

import (
	"os"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/testkit/guest"
)

func TestRunHasItsOwnKernelAndTheGivenFiles(t *testing.T) {
	const bootID = "/proc/sys/kernel/random/boot_id"
	host, err := os.ReadFile(bootID)
	if err != nil {
		t.Fatal(err)
	}
	options := guest.Options{Files: func() []string { return []string{"guest.go"} }}
	out := guest.Run(t, options, "sh", "-ec", "tc qdisc add dev lo root cake; ls "+guest.Dir+"; cat "+bootID)
	if id, staged := strings.CutPrefix(out, "guest.go\n"); !staged || len(id) != len(host) || id == string(host) {
		t.Errorf("got %q, want the file's name and a boot ID other than %q", out, host)
	}
}
