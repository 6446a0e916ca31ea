package e2e

import (
	"bufio"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/losscast/losscast/internal/testkit/testenv"
)

// A recipe describes UDP at about 130 Mbit/s, of which 5 million packets take five minutes.
type recipe struct {
	packets int
	smooth  bool // Poisson arrivals, and no bursts
	senders int  // they take turns; 0 stands for 1
}

// write returns a capture with 64 bytes of each packet.
func (r recipe) write(b *testing.B) string {
	path := filepath.Join(b.TempDir(), "traffic.pcap")
	file := must(os.Create(path))(b)
	out, order := bufio.NewWriterSize(file, 1<<20), binary.LittleEndian
	check(b, binary.Write(out, order, [6]uint32{0xa1b2c3d4, 2 | 4<<16, 0, 0, 64, 1}))

	var record [16 + 64]byte
	copy(record[16+12:], []byte{8, 0, 0x45, 0, 0, 0, 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2, 0x30, 0x39, 0, 9})
	random, now, gap := rand.New(rand.NewPCG(1, 0)), 0.0, 60.0
	for n := range r.packets {
		if !r.smooth && random.IntN(200) == 0 {
			gap = 20 + 40*random.ExpFloat64()
		}
		now += gap * random.ExpFloat64()
		size := []uint16{64, 576, 1514, 1514, 1200}[random.IntN(5)]
		for i, field := range [4]uint32{1_700_000_000 + uint32(now/1e6), uint32(uint64(now) % 1e6), 64, uint32(size)} {
			order.PutUint32(record[4*i:], field)
		}
		binary.BigEndian.PutUint16(record[16+16:], size-14)
		binary.BigEndian.PutUint16(record[16+38:], size-34)
		if r.senders > 0 {
			binary.BigEndian.PutUint32(record[16+26:], 10<<24|uint32(n%r.senders))
		}
		_, _ = out.Write(record[:]) // Flush reports it
	}
	check(b, errors.Join(out.Flush(), file.Sync(), file.Close()))
	return path
}

// timed returns the median seconds of several runs of a command, and its peak megabytes.
func timed(b *testing.B, runs int, args ...string) (seconds, peak float64) {
	var times []float64
	for range runs {
		command, start := exec.Command(args[0], args[1:]...), time.Now()
		if out, err := command.CombinedOutput(); err != nil || strings.Contains(string(out), "no prediction") {
			b.Fatalf("%v: %v\n%s", args, err, out)
		}
		times = append(times, time.Since(start).Seconds())
		peak = max(peak, float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6)
	}
	slices.Sort(times)
	return times[runs/2], peak
}

func BenchmarkTargetAnalyze(b *testing.B) {
	testenv.NeedTools(b, "capinfos", "editcap", "tshark")
	analyze := func(path string) (seconds, peak float64) {
		return timed(b, 9, plainBinary(b), "analyze", path, "--rate=250Mbit", "--buffer=10ms")
	}
	small := recipe{packets: 5_000_000}.write(b)
	seconds, peak := analyze(small)
	capinfos, _ := timed(b, 9, "capinfos", "-c", "-d", small)
	converted := small + "ng"
	timed(b, 1, "editcap", "-F", "pcapng", small, converted)
	syscall.Sync()
	ngSeconds, _ := analyze(converted)
	ngCapinfos, _ := timed(b, 9, "capinfos", "-c", "-d", converted)
	tshark, _ := timed(b, 1, "tshark", "-r", recipe{packets: 200_000}.write(b), "-q", "-z", "io,stat,0.01")
	largeSeconds, largePeak := analyze(recipe{packets: 50_000_000}.write(b))

	b.ReportMetric(seconds, "5M-s")
	b.ReportMetric(peak, "5M-MB")
	b.ReportMetric(capinfos, "5M-capinfos-s")
	b.ReportMetric(capinfos/seconds, "5M-times-as-fast")
	b.ReportMetric(ngSeconds, "5M-pcapng-s")
	b.ReportMetric(ngCapinfos, "5M-pcapng-capinfos-s")
	b.ReportMetric(ngCapinfos/ngSeconds, "5M-pcapng-times-as-fast")
	b.ReportMetric(tshark, "200k-tshark-s")
	b.ReportMetric(largeSeconds, "50M-s")
	b.ReportMetric(largePeak, "50M-MB")
	b.ReportMetric(largeSeconds/seconds, "50M-times-as-long")
}

// BenchmarkTargetAnalyzeSmooth is the hard case: a small buffer needs fine slots,
// and at 96% load the queue is seldom empty.
func BenchmarkTargetAnalyzeSmooth(b *testing.B) {
	testenv.NeedTools(b, "capinfos")
	path := recipe{packets: 5_000_000, smooth: true}.write(b)
	seconds, peak := timed(b, 9, plainBinary(b), "analyze", path, "--rate=135.2Mbit", "--buffer=30kB")
	capinfos, _ := timed(b, 9, "capinfos", "-c", "-d", path)

	b.ReportMetric(seconds, "s")
	b.ReportMetric(peak, "MB")
	b.ReportMetric(capinfos, "capinfos-s")
	b.ReportMetric(capinfos/seconds, "times-as-fast")
}

func BenchmarkTargetAnalyzeFlows(b *testing.B) {
	testenv.NeedTools(b, "tshark")
	analyze := func(path string) (seconds, peak float64) {
		return timed(b, 9, plainBinary(b), "analyze", path, "--rate=250Mbit", "--buffer=10ms", "--flows")
	}
	few := recipe{packets: 1_000_000, senders: 10_000}.write(b)
	seconds, peak := analyze(few)
	tshark, tsharkPeak := timed(b, 1, "tshark", "-n", "-r", few, "-q", "-z", "conv,ip")
	manySeconds, manyPeak := analyze(recipe{packets: 1_000_000, senders: 1_000_000}.write(b))

	b.ReportMetric(seconds, "10k-flows-s")
	b.ReportMetric(peak, "10k-flows-MB")
	b.ReportMetric(tshark, "tshark-s")
	b.ReportMetric(tsharkPeak, "tshark-MB")
	b.ReportMetric(tshark/seconds, "times-as-fast")
	b.ReportMetric(manySeconds, "1M-flows-s")
	b.ReportMetric(manyPeak, "1M-flows-MB")
}
