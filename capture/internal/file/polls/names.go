package polls

import (
	"strings"

	"github.com/losscast/losscast/capture/internal/file/table"
)

// role is what a column tells of the queue.
type role int

const (
	bytes role = iota
	packets
	drops        // in packets
	droppedBytes // in bytes
	loss         // as a share of the bytes
	depth
	peak

	roles
	noRole role = -1
)

// name is a column's name, with spaces between its words and in its own case, which tells bits from bytes.
type name string

var (
	wordEnds  = table.Pattern(`(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})`)
	nonLetter = table.Pattern(`[^\pL\d/%]+`)

	longUnit  = table.Pattern(`(?i)(?:\b(?:[rt]x)?(k|m|g|t|kilo|mega|giga|tera)(i)? ?)?(bit|byte|octet)`)
	shortUnit = table.Pattern(`\b(?:[rt]x)?(?:([kKmMgGT])(i)? ?)?([bB])(ps| ?/ ?s|\b)`)
	perSecond = table.Pattern(`(?i)(?:/ ?|\bper ?)s(?:ec|econd)?\b|[bp]ps\b|(?:bits?|bytes?|octets?|\b[kmg]? ?b) s(?:ec)?\b`)
	perOther  = table.Pattern(`(?i)(?:/ ?|\bper ?)\d* ?(?:ms|min|minute|h|hr|hour|d|day)\b`)
	rateWord  = table.Pattern(`(?i)\b(?:bit|data)?rate\b|speed|throughput|bandwidth`)

	counterWord = table.Pattern(`(?i)cumul|counter|\bif ?(?:hc)? ?(?:in|out)|(?:bytes|octets|drops|packets) total`)
	ifMIB       = table.Pattern(`(?i)\bif(?:hc)?(?:in|out)octets`)
	wideName    = table.Pattern(`(?i)\bif ?hc`)
	sizeName    = table.Pattern(`(?i)^(?:size|len|length)$`)
	amountWord  = table.Pattern(`(?i)delta|diff|increase|\bper (?:interval|poll|sample)`)
	offeredWord = table.Pattern(`(?i)offered|arriv|pre ?policy`)
	inWord      = table.Pattern(`(?i)\brx|receive|\brecv|ingress|inbound|incoming|download|^in\b|\bin$|\bin \(|(?:\bif|hc|traffic) ?in|\bin ?(?:octets|discards|drops|pkts|packets)`)
	outWord     = table.Pattern(`(?i)\btx|transmit|\bsent\b|egress|upload|\bout|(?:\bif|hc)out`)

	dropWord       = table.Pattern(`(?i)drop|discard|\blost\b|\bloss`)
	shareWord      = table.Pattern(`(?i)%|percent|\bpct\b|ratio|fraction`)
	percentWord    = table.Pattern(`(?i)%|percent|\bpct\b`)
	depthWord      = table.Pattern(`(?i)depth|backlog|\bq ?len|queue ?(?:len|size|bytes|packets|pkts)|occupancy|\bqueued\b|^queue$`)
	otherDepthUnit = table.Pattern(`(?i)%|percent|\bpct\b|cells|segments|\b[muµn]?s(?:ec|econds)?\b`)
	peakWord       = table.Pattern(`(?i)peak|max|watermark`)
	packetWord     = table.Pattern(`(?i)packets|pkts|frames|\bpps\b|\bq ?len`)
	trafficWord    = table.Pattern(`(?i)traffic|volume|\bload\b|^(?:in|out|[rt]x|sent|received|offered)$`)
	// These columns describe the link or the packets, or count only a few of them.
	otherWord  = table.Pattern(`(?i)\bif ?(?:high)? ?speed|capacity|limit|\blink (?:rate|speed)|buffer|size|\blen|multicast|broadcast|error|mark|requeue`)
	timeWord   = table.Pattern(`(?i)time|date|epoch`)
	seriesWord = table.Pattern(`(?i)^(?:if ?(?:name|descr|index|alias)|interface|iface|port|dev|device|host|hostname|instance|name|metric|series|field|oid|class|queue|qdisc|direction)$`)
)

func nameOf(text string) name {
	spaced := wordEnds().ReplaceAllString(strings.ToValidUTF8(text, ""), "$1$3 $2$4")
	return name(strings.TrimSpace(nonLetter().ReplaceAllString(spaced, " ")))
}

// NamesTraffic reports whether a column's name is that of a link's bytes or rate.
func NamesTraffic(text string) bool { return nameOf(text).role() == bytes }

func (n name) role() role {
	s := string(n)
	switch {
	case dropWord().MatchString(s) && shareWord().MatchString(s):
		return loss
	case dropWord().MatchString(s) && n.unit() > 0:
		return droppedBytes
	case dropWord().MatchString(s):
		return drops
	case depthWord().MatchString(s) && peakWord().MatchString(s):
		return peak
	case depthWord().MatchString(s):
		return depth
	case otherWord().MatchString(s), peakWord().MatchString(s):
		return noRole
	case n.unit() == 0 && packetWord().MatchString(s):
		return packets
	case n.unit() > 0, n.isRate(), trafficWord().MatchString(s):
		return bytes
	}
	return noRole
}

// unit returns the bytes in the unit that the name gives, or 0. "mb" could be either, and gives none.
func (n name) unit() float64 {
	if parts := longUnit().FindStringSubmatch(string(n)); parts != nil {
		return scale(parts[1], parts[2], strings.EqualFold(parts[3], "bit"))
	}
	parts := shortUnit().FindStringSubmatch(string(n))
	if parts == nil || parts[3] == "b" && parts[1] != "" && parts[4] == "" {
		return 0
	}
	return scale(parts[1], parts[2], parts[3] == "b" && parts[4] != "")
}

func scale(prefix, binary string, bits bool) float64 {
	size, step := 1.0, 1000.0
	if binary != "" {
		step = 1024
	}
	if prefix != "" {
		for range 1 + strings.Index("kmgt", strings.ToLower(prefix[:1])) {
			size *= step
		}
	}
	if bits {
		return size / 8
	}
	return size
}

func (n name) isRate() bool {
	return perSecond().MatchString(string(n)) || rateWord().MatchString(string(n))
}

// direction returns "in", "out" or nothing. The "in" of "sent in bytes" is none.
func (n name) direction() string {
	switch {
	case outWord().MatchString(string(n)):
		return "out"
	case inWord().MatchString(string(n)):
		return "in"
	}
	return ""
}
