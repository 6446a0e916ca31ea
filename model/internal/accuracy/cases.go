package main

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/losscast/losscast/model/internal/reference"
)

// A testCase is a trace on one link, with the share of bytes that it is known to lose there.
type testCase struct {
	trace              string
	packets            []reference.Packet
	rate, buffer, loss float64
}

// leastLoss is the loss from which a case counts for accuracy, and a window as bad.
const leastLoss = 1e-4

// loadCases reads expected.tsv, whose rows are a trace's name, a rate, a buffer
// and a loss, and each NAME.txt.gz, whose rows are seconds and bytes.
func loadCases(folder string) ([]testCase, error) {
	path := filepath.Join(folder, "expected.tsv")
	table, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var cases []testCase
	traces := map[string][]reference.Packet{}
	for i, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		var c testCase
		if _, err := fmt.Sscan(row, &c.trace, &c.rate, &c.buffer, &c.loss); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, i+2, err)
		}
		if traces[c.trace] == nil {
			traces[c.trace], err = loadTrace(filepath.Join(folder, c.trace+".txt.gz"))
			if err != nil {
				return nil, err
			}
		}
		c.packets = traces[c.trace]
		cases = append(cases, c)
	}
	return cases, nil
}

func loadTrace(path string) ([]reference.Packet, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var packets []reference.Packet
	lines := bufio.NewScanner(text)
	for lines.Scan() {
		first, second, _ := strings.Cut(lines.Text(), " ")
		seconds, timeErr := strconv.ParseFloat(first, 64)
		bytes, sizeErr := strconv.ParseFloat(second, 64)
		if timeErr != nil || sizeErr != nil {
			return nil, fmt.Errorf("%s:%d: want `seconds bytes`", path, len(packets)+1)
		}
		packets = append(packets, reference.Packet{Seconds: seconds, Bytes: bytes})
	}
	return packets, lines.Err()
}

func (c testCase) duration() float64 { return c.packets[len(c.packets)-1].Seconds }
