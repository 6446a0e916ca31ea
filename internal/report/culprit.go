package report

import (
	"cmp"
	"net"
	"strconv"

	"github.com/losscast/losscast/internal/maybe"
)

// A Party is some of a queue's traffic: a flow, a sender, a receiver, or anything between.
// A field that varies within it is left out. Its addresses are personal data, which
// belongs in no metric label, log or stored history.
type Party struct {
	Source          string `json:"source,omitempty"` // an address, or a prefix if it is masked
	Destination     string `json:"destination,omitempty"`
	Protocol        string `json:"protocol,omitempty"` // "tcp", "udp" and the like, or else its number
	SourcePort      uint16 `json:"source_port,omitempty"`
	DestinationPort uint16 `json:"destination_port,omitempty"`
}

// String returns the party as in "192.0.2.7:5004 to 198.51.100.1 (udp)", or "many hosts to 198.51.100.1".
func (p Party) String() string {
	text := endpoint(p.Source, p.SourcePort)
	if p.Destination != "" || p.DestinationPort != 0 {
		text += " to " + endpoint(p.Destination, p.DestinationPort)
	}
	if p.Protocol != "" {
		text += " (" + p.Protocol + ")"
	}
	return text
}

func endpoint(address string, port uint16) string {
	switch {
	case port == 0:
		return cmp.Or(address, "many hosts")
	case address == "":
		return "port " + strconv.Itoa(int(port)) + " of many hosts"
	}
	return net.JoinHostPort(address, strconv.Itoa(int(port)))
}

// A Share is a party with its part in some bytes: those of the window, or of one burst.
type Share struct {
	Party
	Bytes float64 `json:"bytes"`
	// Error bounds how far sampling may have put Bytes off, 19 times in 20. It is 0 where every packet was kept.
	Error float64 `json:"error_bytes"`
	Ratio float64 `json:"share_ratio"`
}

// A Culprit is a party whose bursts cause loss, or use up headroom.
type Culprit struct {
	Share
	// These are the whole queue's, had the party's bytes been spread evenly over the window.
	LossIfPaced     maybe.Float `json:"loss_ratio_if_paced"`
	HeadroomIfPaced maybe.Float `json:"headroom_ratio_if_paced"`
}
