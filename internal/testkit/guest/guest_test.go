package guest_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/losscast/losscast/internal/testkit/guest"
	"github.com/losscast/losscast/internal/testkit/testnet"
)

func TestInsideHasItsOwnKernelAndTheHostsFiles(t *testing.T) {
	const bootID = "/proc/sys/kernel/random/boot_id"
	files := func() []string {
		path := filepath.Join(t.TempDir(), "host")
		if err := os.WriteFile(path, []byte(read(t, bootID)), 0o600); err != nil {
			t.Fatal(err)
		}
		return []string{path}
	}
	guest.Inside(t, guest.Options{Files: files}, func() {
		if read(t, guest.Dir+"/host") == read(t, bootID) {
			t.Error("this is the host's kernel")
		}
		testnet.NewNamespace(t).Run("tc qdisc add dev lo root cake")
	})
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
