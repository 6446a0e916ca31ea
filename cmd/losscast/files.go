package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"
)

// parseFileName restores a lone -, which kingpin hands over as an empty string.
func parseFileName(text string) (string, error) { return cmp.Or(text, "-"), nil }

// fileList is an argument that names one or more files.
type fileList []string

func (l *fileList) Set(text string) error {
	name, err := parseFileName(text)
	*l = append(*l, name)
	return err
}

func (l *fileList) String() string     { return strings.Join(*l, ", ") }
func (l *fileList) IsCumulative() bool { return true }

// spareInputs refuses an output that is one of the inputs, under any name.
func spareInputs(output string, inputs []string) error {
	regular := func(path string, dash *os.File) os.FileInfo {
		info, err := os.Stat(path)
		if path == "-" {
			info, err = dash.Stat()
		}
		if err != nil || !info.Mode().IsRegular() {
			return nil
		}
		return info
	}
	existing := regular(output, os.Stdout)
	for _, path := range inputs {
		if os.SameFile(regular(path, os.Stdin), existing) {
			return fmt.Errorf("the output would overwrite the input %q; choose another file", path)
		}
	}
	return nil
}
