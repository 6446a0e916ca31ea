// Package text reads traces that have a packet on each line, as tshark,
// Wireshark, PowerShell and spreadsheets save them.
package text

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/losscast/losscast/capture/internal/file/table"
)

var (
	sizeWords = strings.Fields("len length size sizes bytes byte octets b")

	// These mark a column that looks like the right one, and is not.
	gapWords      = strings.Fields("delta gap interarrival inter iat dt duration")
	notBytesWords = strings.Fields("bit bits k ki m mi kb kib mb mib kbit kbits mbit mbits kbytes kilobytes megabytes bps kbps mbps cap caplen captured")

	sourceName      = table.Pattern(`(?i)^(?:_ws\.col\.(?:def_)?|(?:ip|ipv6|eth)[._ ])?(?:source|src)(?:[._ ]?(?:ip|mac|addr|address))?$`)
	destinationName = table.Pattern(`(?i)^(?:_ws\.col\.(?:def_)?|(?:ip|ipv6|eth)[._ ])?(?:destination|dest|dst)(?:[._ ]?(?:ip|mac|addr|address))?$`)
)

// NamesSize reports whether a column's name is that of a packet's size.
func NamesSize(name string) bool { return table.HeadingOf([]byte(name)).Only(sizeWords) }

// Packet is one line.
type Packet struct {
	At   int64 // nanoseconds
	Size int
	// Source and Destination are MACs or IP addresses, if the trace has them.
	Source, Destination []byte
}

// Trace is a table whose columns of packets have been found.
type Trace struct {
	table     *table.Table
	size      int
	addresses []int             // the source's and the destination's column, or none
	parsed    map[string][]byte // addresses that were met lately
}

// Open finds the columns. The options are those that opened the table.
func Open(t *table.Table, options table.Options) (*Trace, error) {
	sizes, err := t.Named(options.ValueColumn, NamesSize)
	if err != nil {
		return nil, err
	}
	times, guessed, err := t.TimeColumn(sizes)
	if err != nil {
		return nil, err
	}
	if len(sizes) == 0 {
		// A column that rises in every row numbers the packets.
		guessed, sizes = true, t.Where(func(column int) bool {
			return column != times && (t.Width == 2 || t.Most(column, table.IsCount) && !t.Rises(column, 1))
		})
	}
	switch {
	case len(sizes) != 1:
		return nil, t.Unclear("size", "--size-column")
	case t.Heading(times).Has(gapWords) && options.TimeColumn == "":
		return nil, fmt.Errorf("%s holds the gaps between packets; export the time since the first packet "+
			"(frame.time_relative), or give --time-column", t.Describe(times))
	case t.Heading(sizes[0]).Has(notBytesWords) && options.ValueColumn == "":
		return nil, fmt.Errorf("%s is not the packet's whole length in bytes; export that (frame.len), "+
			"or give --size-column", t.Describe(sizes[0]))
	case guessed && (t.HasHeader() || t.Width > 2):
		t.Note("%s was taken for the time, and %s for the size in bytes. If that is wrong, give --time-column and --size-column.",
			t.Describe(times), t.Describe(sizes[0]))
	}
	trace, values := &Trace{table: t, size: sizes[0], parsed: map[string][]byte{}}, []table.Value{{Column: sizes[0], Whole: true}}
	sources := t.Where(func(column int) bool { return sourceName().MatchString(t.Name(column)) })
	destinations := t.Where(func(column int) bool { return destinationName().MatchString(t.Name(column)) })
	if len(sources) > 0 && len(destinations) > 0 {
		trace.addresses = []int{sources[0], destinations[0]}
		values = append(values, table.Value{Column: sources[0]}, table.Value{Column: destinations[0]})
	}
	return trace, t.Select(times, values...)
}

// Sample calls visit with the first lines, without their times, if the trace has addresses.
func (t *Trace) Sample(visit func(Packet)) {
	if t.addresses == nil {
		return
	}
	sources, destinations := t.table.Sample(t.addresses[0]), t.table.Sample(t.addresses[1])
	for i, cell := range t.table.Sample(t.size) {
		if size, ok := table.ParseCount(cell, t.table.Mark()); ok {
			visit(Packet{Size: size, Source: t.address(sources[i]), Destination: t.address(destinations[i])})
		}
	}
}

// address returns nothing for a name, or for a list such as a tunnel's.
func (t *Trace) address(cell []byte) []byte {
	const remembered = 1 << 16
	address, known := t.parsed[string(cell)]
	if known || len(cell) > 64 {
		return address
	}
	if ip, err := netip.ParseAddr(string(cell)); err == nil {
		address = ip.AsSlice()
	} else if mac, err := net.ParseMAC(string(cell)); err == nil && len(mac) == 6 {
		address = mac
	}
	if len(t.parsed) == remembered {
		clear(t.parsed)
	}
	t.parsed[string(cell)] = address
	return address
}

// Read calls add for each line, with a packet that it reuses. If the error is
// stream.ErrCutOff, every whole line has been added.
func (t *Trace) Read(add func(*Packet)) error {
	var backwards int64
	p := new(Packet)
	count := func(at int64, size int) {
		if at < p.At {
			backwards++
		}
		p.At, p.Size = at, size
		add(p)
	}
	tally, err := t.table.Read(table.Visitor{
		Count: count,
		Row: func(at int64, row table.Row) error {
			size, ok := table.ParseCount(row[t.size], t.table.Mark())
			if !ok {
				return fmt.Errorf("the size %s is not a whole number of bytes up to 1 GiB; "+
					"mend or remove the line, or give --size-column or --decimal-mark, or --size-is if the lines are polls", table.Quote(row[t.size]))
			}
			if t.addresses != nil {
				p.Source, p.Destination = t.address(row.Cell(t.addresses[0])), t.address(row.Cell(t.addresses[1]))
			}
			count(at, size)
			return nil
		},
	})
	// With many rows left out, the rest is not the traffic.
	if err == nil && tally.Missing > 0 && (tally.Rows == 0 || tally.Missing > max(5, tally.Rows/10)) {
		return fmt.Errorf("%d of its %d rows lack a time or a size, the first at %w", tally.Missing, tally.Missing+tally.Rows, tally.FirstMissing)
	}
	if backwards > tally.Rows/4 && tally.Rows >= 20 {
		t.table.Note("%d of its %d times are earlier than the one before. If they are the gaps between packets, "+
			"export the time since the first packet instead.", backwards, tally.Rows)
	}
	return err
}
