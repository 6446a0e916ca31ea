//go:build cgo

package filter

/*
#cgo LDFLAGS: -lpcap
#cgo noescape matches
#cgo nocallback matches
#include <stdlib.h>
#include <pcap.h>

static int matches(struct bpf_insn *program, const u_char *data, u_int captured, u_int length) {
	return bpf_filter(program, data, length, captured);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/losscast/losscast/capture/internal/frame"
)

// compile calls libpcap itself. So does live capture, and gopacket's binding is left out of the program.
func compile(expression string, link frame.Link) (func([]byte, int) bool, error) {
	const snapshotLength = 262144
	if link == frame.Raw {
		link = frame.RawDLT
	}
	pcap := C.pcap_open_dead(C.int(link), snapshotLength)
	if pcap == nil {
		return nil, errors.New("libpcap is out of memory")
	}
	defer C.pcap_close(pcap)
	text := C.CString(expression)
	defer C.free(unsafe.Pointer(text))

	compiled := new(C.struct_bpf_program)
	if C.pcap_compile(pcap, compiled, text, 1, C.PCAP_NETMASK_UNKNOWN) != 0 {
		return nil, fmt.Errorf("the filter %q does not compile for link type %d: %s; see man pcap-filter", expression, link, C.GoString(C.pcap_geterr(pcap)))
	}
	defer C.pcap_freecode(compiled)
	program := slices.Clone(unsafe.Slice(compiled.bf_insns, compiled.bf_len))
	return func(data []byte, length int) bool {
		return C.matches(&program[0], (*C.u_char)(unsafe.SliceData(data)), C.u_int(len(data)), C.u_int(length)) != 0
	}, nil
}
