package e2e

import (
	"fmt"
	"strings"
	"testing"
)

// Each input is endless or huge, and the binary has 300 MB and 10 s of CPU to refuse it in.
func TestPastALimitTheRefusalIsQuickAndClear(t *testing.T) {
	t.Parallel()
	const pcapHeader = `\xd4\xc3\xb2\xa1\x02\0\x04\0\0\0\0\0\0\0\0\0\xff\xff\0\0\x01\0\0\0`
	for _, c := range []struct{ input, command, says string }{
		{`echo queues:; seq -f '  - interface: eth%g' 5000`, "check-config /dev/stdin", "the limit is 4096"},
		{`echo '{interface: wan, window: 24h, slot: 20us}'`, "run --config.file /dev/stdin", "the limit is 16000000"},
		{`yes '# and so on'`, "check-config /dev/stdin", "larger than 4 MiB"},
		{`printf '` + pcapHeader + `\1\0\0\0\0\0\0\0\xff\xff\xff\x7f\xff\xff\xff\x7f'; yes`, "analyze -", "limit of 16 MiB"},
		{`echo 0 100; echo 1 100; yes 1 | tr -d '\n'`, "analyze -", "256 KiB"},
		{`yes 1 | tr -d '\n' | gzip -1`, "analyze -", "256 KiB"},
	} {
		line := fmt.Sprintf(`{ %s; true; } | (ulimit -d 300000 -t 10; losscast %s; echo "exit $?")`, c.input, c.command)
		if out := shell(t, t.TempDir(), line); !strings.Contains(out, c.says) || !strings.HasSuffix(out, "exit 1\n") {
			t.Errorf("%s\n%.500s", line, out)
		}
	}
}
