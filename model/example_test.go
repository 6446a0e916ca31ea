package model_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/model"
)

// This predicts what a link of 8 Mbit/s with a 50 kB buffer does to a capture.
func Example() {
	path := captureOfBursts()
	defer os.Remove(path)

	trace, err := capture.ReadFiles(context.Background(), []string{path}, capture.FileOptions{})
	if err != nil {
		fmt.Println(err)
		return
	}
	snapshot := model.Snapshot{
		Arrivals: trace.Arrivals,
		Link:     model.Link{Rate: model.Known(1e6), Buffer: model.Known(50_000)},
		Target:   model.Target{Loss: 0.001},
	}
	var evaluator model.Evaluator
	report := evaluator.Evaluate(&snapshot, model.Options{})
	if loss, known := report.Prediction.Loss.Get(); known {
		fmt.Printf("%d packets, of which the link loses %.0f%%\n", trace.Packets, 100*loss)
	}
	// Output: 6000 packets, of which the link loses 50%
}

// captureOfBursts writes a capture with 100 kB at once in each second of a minute.
func captureOfBursts() (path string) {
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	file, err := os.CreateTemp("", "*.pcap")
	must(err)
	writer := pcapgo.NewWriter(file)
	must(writer.WriteFileHeader(14, layers.LinkTypeEthernet))
	for i := range int64(6000) {
		packet := gopacket.CaptureInfo{Timestamp: time.Unix(1e9+i/100, i%100*1000), CaptureLength: 14, Length: 1000}
		must(writer.WritePacket(packet, make([]byte, 14)))
	}
	must(file.Close())
	return file.Name()
}
