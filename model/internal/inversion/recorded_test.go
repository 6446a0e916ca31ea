package inversion

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/losscast/losscast/internal/testenv"
)

type packet struct{ seconds, bytes float64 }

func recorded(t *testing.T, name string) (packets []packet) {
	t.Helper()
	file, err := os.Open(testenv.Data(t, "traces", name+".txt.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(text); lines.Scan(); {
		first, second, _ := strings.Cut(lines.Text(), " ")
		seconds, errTime := strconv.ParseFloat(first, 64)
		bytes, errSize := strconv.ParseFloat(second, 64)
		if errTime != nil || errSize != nil {
			t.Fatalf("%s: cannot read %q", name, lines.Text())
		}
		packets = append(packets, packet{seconds, bytes})
	}
	return packets
}

// poll samples a tail-drop queue of packets 3,000 times. The times are uneven, so
// as not to fall in with a frame rate.
func poll(packets []packet, rate, limit float64) (depths []float64, queue Queue) {
	const samples = 3000
	duration := packets[len(packets)-1].seconds
	due := func() float64 {
		n := len(depths)
		return (float64(n) + float64(n*618%1000)/1000) * duration / samples
	}
	var depth, last, offered float64
	for _, p := range packets {
		for due() < p.seconds {
			depths = append(depths, max(depth-rate*(due()-last), 0))
		}
		depth, last = max(depth-rate*(p.seconds-last), 0), p.seconds
		if depth+p.bytes <= limit {
			depth += p.bytes
		}
		offered += p.bytes
	}
	return depths, Queue{Rate: rate, Mean: offered / duration, Limit: limit, Packet: 1500}
}

func TestLossOfRecordedTraces(t *testing.T) {
	table, err := os.ReadFile(testenv.Data(t, "traces", "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	traces := map[string][]packet{}
	var factors []float64
	for line := range strings.Lines(string(table)) {
		var name string
		var rate, limit, loss float64
		if _, err := fmt.Sscan(line, &name, &rate, &limit, &loss); err != nil {
			continue // the heading
		}
		if traces[name] == nil {
			traces[name] = recorded(t, name)
		}
		depths, queue := poll(traces[name], rate, limit)
		predicted := predictedLoss(t, depths, queue)
		if loss >= 1e-4 {
			factors = append(factors, max(predicted/loss, loss/predicted))
		} else if predicted > 1e-3 {
			t.Errorf("%s at %v B/s with %v B loses nothing, but %.2g is predicted", name, rate, limit, predicted)
		}
	}
	checkFactors(t, factors, 3, 8)
}
