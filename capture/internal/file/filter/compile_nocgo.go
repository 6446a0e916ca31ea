//go:build !cgo

package filter

import (
	"errors"

	"github.com/losscast/losscast/capture/internal/frame"
)

func compile(string, frame.Link) (func([]byte, int) bool, error) {
	return nil, errors.New("--filter needs libpcap, which this static build lacks; " +
		"use the build that has it, or pipe the file through tcpdump -r FILE -w - EXPRESSION")
}
