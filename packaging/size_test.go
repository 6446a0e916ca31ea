package packaging_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func BenchmarkTargetStaticARM64Size(b *testing.B) {
	const limit = 20_000_000
	path := filepath.Join(b.TempDir(), "losscast")
	if out, err := exec.Command("../scripts/build-static", "arm64", path).CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	info, err := os.Stat(path)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(info.Size()), "bytes")
	if info.Size() > limit {
		b.Errorf("the binary has %d bytes, want at most %d", info.Size(), limit)
	}
}
