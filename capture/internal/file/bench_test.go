package file

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/losscast/losscast/capture/internal/frame"
)

// BenchmarkReadFiles reads a million packets, cut to 64 bytes, into slots; and
// has pcapgo just walk the same files.
func BenchmarkReadFiles(b *testing.B) {
	packets := make([]filePacket, 1_000_000)
	random, at, data := rand.New(rand.NewPCG(1, 2)), fileEpoch, make([]byte, 64)
	plain, csv := []byte{}, []byte(`"No.","Time","Source","Destination","Protocol","Length","Info"`+"\n")
	for i := range packets {
		at += time.Duration(random.ExpFloat64() * 100e3)
		packets[i] = filePacket{at, 64 + random.IntN(1451), data}
		seconds := (at - fileEpoch).Seconds()
		plain = fmt.Appendf(plain, "%.6f %d\n", seconds, packets[i].length)
		csv = fmt.Appendf(csv, `"%d","%.6f","192.0.2.1","192.0.2.2","UDP","%d","5000 > 5001"`+"\n", i+1, seconds, packets[i].length)
	}
	paths := saveFiles(b, plainPcap(frame.Ethernet, packets...), ngLittle.file(packets), plain, csv)
	measure := func(name string, count func() (int, error)) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if n, err := count(); err != nil || n != 1_000_000 {
					b.Fatalf("%d packets: %v", n, err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/1e6, "ns/packet")
		})
	}
	for i, name := range []string{"pcap", "pcapng", "text", "csv"} {
		measure(name, func() (int, error) {
			trace, err := Read(b.Context(), paths[i:i+1], Options{})
			if err != nil {
				return 0, err
			}
			return int(trace.Packets), nil
		})
	}
	measure("pcap/pcapgo", func() (int, error) {
		return walkWithPcapgo(paths[0], func(r io.Reader) (gopacket.ZeroCopyPacketDataSource, error) { return pcapgo.NewReader(r) })
	})
	measure("pcapng/pcapgo", func() (int, error) {
		return walkWithPcapgo(paths[1], func(r io.Reader) (gopacket.ZeroCopyPacketDataSource, error) {
			return pcapgo.NewNgReader(r, pcapgo.DefaultNgReaderOptions)
		})
	})
}

func walkWithPcapgo(path string, open func(io.Reader) (gopacket.ZeroCopyPacketDataSource, error)) (int, error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	source, err := open(bufio.NewReaderSize(file, 1<<20))
	if err != nil {
		return 0, err
	}
	for n := 0; ; n++ {
		if _, _, err := source.ZeroCopyReadPacketData(); errors.Is(err, io.EOF) {
			return n, nil
		} else if err != nil {
			return n, err
		}
	}
}
