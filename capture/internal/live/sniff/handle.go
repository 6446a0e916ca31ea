//go:build cgo

package sniff

/*
#cgo LDFLAGS: -lpcap
#include <stdlib.h>
#include "batch.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/capture/internal/frame"
)

// ringBytes is 32 of libpcap's blocks. The kernel spends one each Hold however
// little it holds, so on a quiet link the reader may be away for two seconds.
const ringBytes = 8 << 20

// BatchSize is the most packets that one Read returns.
const BatchSize = C.batch_size

// Handle is an open capture. It is not safe for concurrent use.
type Handle struct {
	Link frame.Link

	pcap  *C.pcap_t
	batch *C.struct_batch
	poll  [1]unix.PollFd
	drops dropTally
}

// Open starts a capture. Without the rights to, its error matches os.ErrPermission.
func Open(options Options) (*Handle, error) {
	name := C.CString(options.Interface)
	defer C.free(unsafe.Pointer(name))
	var reason [C.PCAP_ERRBUF_SIZE]C.char
	h := &Handle{pcap: C.pcap_create(name, &reason[0])}
	if h.pcap == nil {
		return nil, fmt.Errorf("libpcap: %s", C.GoString(&reason[0]))
	}
	h.batch = (*C.struct_batch)(C.malloc(C.sizeof_struct_batch))
	err := h.activate(options.Promiscuous)
	if err == nil {
		err = h.restrict(options)
	}
	if err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

func (h *Handle) activate(promiscuous bool) error {
	// These fail only on a handle that is active already.
	C.pcap_set_snaplen(h.pcap, frame.HeaderBytes)
	C.pcap_set_buffer_size(h.pcap, ringBytes)
	C.pcap_set_timeout(h.pcap, C.int(Hold.Milliseconds()))
	if promiscuous {
		C.pcap_set_promisc(h.pcap, 1)
	}
	if C.pcap_set_tstamp_precision(h.pcap, C.PCAP_TSTAMP_PRECISION_NANO) != 0 {
		return errors.New("libpcap has no nanosecond timestamps for this interface")
	}
	// A positive status is a warning, such as that the link's header is replaced by a cooked one.
	switch status := C.pcap_activate(h.pcap); {
	case status == C.PCAP_ERROR_PERM_DENIED || status == C.PCAP_ERROR_PROMISC_PERM_DENIED:
		return fmt.Errorf("opening a packet socket: %w", os.ErrPermission)
	case status < 0:
		return fmt.Errorf("libpcap: %s: %w", C.GoString(C.pcap_statustostr(status)), lastError(h.pcap))
	}
	var reason [C.PCAP_ERRBUF_SIZE]C.char
	if C.pcap_setnonblock(h.pcap, 1, &reason[0]) != 0 {
		return fmt.Errorf("libpcap: %s", C.GoString(&reason[0]))
	}
	h.poll[0] = unix.PollFd{Fd: int32(C.pcap_fileno(h.pcap)), Events: unix.POLLIN}
	h.Link = frame.Link(C.pcap_datalink(h.pcap))
	if !h.Link.Known() {
		return fmt.Errorf("the link type %s is not supported", C.GoString(C.pcap_datalink_val_to_description_or_dlt(C.int(h.Link))))
	}
	return nil
}

func (h *Handle) restrict(options Options) error {
	if options.Filter != "" {
		program, err := compile(h.pcap, options.Filter)
		if err != nil {
			return err
		}
		defer C.pcap_freecode(program)
		if C.pcap_setfilter(h.pcap, program) != 0 {
			return fmt.Errorf("filter %q: %w", options.Filter, lastError(h.pcap))
		}
	}
	if h.Link != frame.Ethernet {
		options.PlainUpTo = 0
	}
	h.batch.headers_above = C.uint32_t(options.PlainUpTo)
	return restrictInKernel(int(h.poll[0].Fd), options)
}

// CheckFilter tells whether a filter compiles for an Ethernet interface.
func CheckFilter(filter string) error {
	pcap := C.pcap_open_dead(C.DLT_EN10MB, frame.HeaderBytes)
	if pcap == nil {
		return errors.New("libpcap is out of memory")
	}
	defer C.pcap_close(pcap)
	program, err := compile(pcap, filter)
	if err == nil {
		C.pcap_freecode(program)
	}
	return err
}

func compile(pcap *C.pcap_t, filter string) (*C.struct_bpf_program, error) {
	if strings.ContainsRune(filter, 0) {
		return nil, fmt.Errorf("filter %q: it holds a NUL character", filter)
	}
	text := C.CString(filter)
	defer C.free(unsafe.Pointer(text))
	program := new(C.struct_bpf_program)
	if C.pcap_compile(pcap, program, text, 1, C.PCAP_NETMASK_UNKNOWN) != 0 {
		return nil, fmt.Errorf("filter %q: %w (`man pcap-filter` has the syntax)", filter, lastError(pcap))
	}
	return program, nil
}

func lastError(pcap *C.pcap_t) error { return errors.New(C.GoString(C.pcap_geterr(pcap))) }

// Wait waits for packets, and reports false if there were none throughout.
func (h *Handle) Wait(limit time.Duration) bool {
	timeout := unix.NsecToTimespec(max(limit, 0).Nanoseconds())
	ready, err := unix.Ppoll(h.poll[:], &timeout, nil)
	return ready > 0 || err != nil // a signal proves nothing, and Read finds any other error
}

// Read returns some of the waiting packets, which are valid until the next call.
func (h *Handle) Read() ([]Packet, error) {
	if C.read_batch(h.pcap, h.batch) < 0 {
		return nil, fmt.Errorf("libpcap: %w", lastError(h.pcap))
	}
	return unsafe.Slice((*Packet)(unsafe.Pointer(&h.batch.packets)), h.batch.count), nil
}

// Header returns the start of packet i of the last Read, or nothing for a plain frame.
func (h *Handle) Header(i int) []byte {
	return unsafe.Slice((*byte)(&h.batch.headers[i][0]), h.batch.packets[i].captured)
}

// Dropped returns how many packets found the ring full since the last call.
// Drops by the interface are not the capture's, and are left out.
func (h *Handle) Dropped() (uint64, error) {
	var stats C.struct_pcap_stat
	if C.pcap_stats(h.pcap, &stats) != 0 {
		return 0, fmt.Errorf("libpcap: %w", lastError(h.pcap))
	}
	return h.drops.since(uint32(stats.ps_drop)), nil
}

// Close ends the capture.
func (h *Handle) Close() {
	C.pcap_close(h.pcap)
	C.free(unsafe.Pointer(h.batch))
}
