package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/losscast/losscast/capture"
)

// synthInput moves to a new folder, and writes in.txt there: 10 s of bursts.
func synthInput(t *testing.T) []byte {
	t.Helper()
	t.Chdir(t.TempDir())
	var text bytes.Buffer
	for i := range 5001 {
		if i%1000 < 400 || i%7 == 0 {
			fmt.Fprintf(&text, "%.3f %d\n", float64(i)*0.002, 100+i%3*700)
		}
	}
	if err := os.WriteFile("in.txt", text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	return text.Bytes()
}

func TestSynthOutputReadsBack(t *testing.T) {
	synthInput(t)
	read := func(path string) *capture.Trace {
		trace, err := capture.ReadFiles(t.Context(), []string{path}, capture.FileOptions{})
		if err != nil {
			t.Fatal(err)
		}
		return trace
	}
	original := read("in.txt")
	for _, c := range []struct {
		flags, start string
		seconds      float64
	}{
		{"-o out.txt", "0.", 10},
		{"--duration 25s --source pareto -o out.pcap", "\x4d\x3c\xb2\xa1", 25},
		{"--duration 3s --format pcap --seed 7 -o out", "\x4d\x3c\xb2\xa1", 3},
	} {
		args := strings.Fields("synth in.txt " + c.flags)
		if err := run(args); err != nil {
			t.Fatal(err)
		}
		path := args[len(args)-1]
		if content, _ := os.ReadFile(path); !bytes.HasPrefix(content, []byte(c.start)) {
			t.Errorf("%s: the file starts with %.8q", c.flags, content)
		}
		made := read(path)
		rate := float64(made.Bytes) / made.Duration / (float64(original.Bytes) / original.Duration)
		if !(math.Abs(rate-1) < 0.05 && math.Abs(made.Duration/c.seconds-1) < 0.02) {
			t.Errorf("%s: %v s at %.3f times the rate", c.flags, made.Duration, rate)
		}
	}
}

func TestSynthFailsWithoutHarm(t *testing.T) {
	input := synthInput(t)
	for _, err := range []error{os.Symlink("in.txt", "soft"), os.Link("in.txt", "hard"), os.WriteFile("earlier", []byte("0 60\n0.01 60\n"), 0o600)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	redirected, err := os.Open("in.txt")
	if err != nil {
		t.Fatal(err)
	}
	defer redirected.Close()
	stdin := os.Stdin
	os.Stdin = redirected
	defer func() { os.Stdin = stdin }()

	for args, want := range map[string]string{
		"- -o in.txt":                      "would overwrite the input",
		"in.txt -o ./in.txt":               "would overwrite the input",
		"in.txt -o soft":                   "would overwrite the input",
		"earlier in.txt -o hard":           "would overwrite the input",
		"missing -o in.txt":                "missing",
		"earlier -o in.txt":                "too little traffic",
		"hard --duration 10 -o earlier":    "--duration",
		"hard --duration 1us -o earlier":   "the duration must be",
		"hard --source poisson -o earlier": "conditional",
	} {
		if err := run(strings.Fields("synth " + args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
		if now, _ := os.ReadFile("in.txt"); !bytes.Equal(now, input) {
			t.Fatalf("%s changed in.txt", args)
		}
	}
}
