package inventory

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// newQueue returns a queue at a row of some table, which the port serves at its own speed.
func (i *Interface) newQueue(row string) *Queue {
	return &Queue{Rate: i.Speed, RateOrigin: i.SpeedOrigin, variables: profile.Variables{profile.Row: row}}
}

// openTable lists queues from a table whose index has the ifIndex in it. The
// lister is nil if the device lacks the table.
func openTable(client *snmp.Client, p *profile.Profile) (lister, error) {
	column := p.Fill(p.Rows)
	if has, err := client.Has(column); !has {
		return nil, err
	}
	spelt, err := speltNames(client, p.Fill(p.Names.SpeltInIndexOf))
	if err != nil {
		return nil, err
	}
	bypassed, err := findBypassed(client, p.Fill(p.MayBeBypassed))
	return func(i *Interface) ([]*Queue, error) {
		prefix := p.Index.Prefix(i.Index)
		rows, err := client.Walk(column + "." + prefix)
		slices.SortFunc(rows, func(a, b snmp.Row) int { return compareIndexes(a.Index, b.Index) })
		var queues []*Queue
		byIndex := map[string]*Queue{}
		for _, row := range rows {
			whole := prefix + "." + row.Index
			parts, fits := p.Index.Queue(whole)
			index := strings.Join(parts, ".")
			switch queue := byIndex[index]; {
			case !fits:
			case queue != nil:
				queue.moreRows = append(queue.moreRows, whole)
			default:
				queue = i.newQueue(whole)
				queue.Name, queue.alias = cmp.Or(spelt[index], nameOfIndex(parts, p.Names.IndexParts)), cmp.Or(p.Names.Also, index)
				queue.Bypassed = bypassed(i.Index)
				queue.variables.SetQueue(parts)
				byIndex[index], queues = queue, append(queues, queue)
			}
		}
		for _, queue := range queues {
			queue.Shared = len(queues) > 1
		}
		return queues, err
	}, err
}

// findBypassed tells which ports' traffic passes their software queues by, as a
// switch's does, from a column of those queues' drops. The port then discards far
// more than its queues. One that has never discarded goes by the device's other ports.
func findBypassed(client *snmp.Client, column string) (func(ifIndex string) bool, error) {
	if column == "" {
		return func(string) bool { return false }, nil
	}
	queues, queuesErr := client.Walk(column)
	ports, portsErr := client.Walk(ifOutDiscards)
	dropped := map[string]float64{}
	for _, row := range queues {
		ifIndex, _, _ := strings.Cut(row.Index, ".")
		dropped[ifIndex] += row.Number
	}
	verdicts, votes := map[string]bool{}, 0
	for _, port := range ports {
		if inQueues, listed := dropped[port.Index]; listed && port.Usable() && port.Number+inQueues > 0 {
			verdicts[port.Index] = port.Number > 2*inQueues
			votes += cmp.Compare(port.Number, 2*inQueues)
		}
	}
	return func(ifIndex string) bool {
		verdict, known := verdicts[ifIndex]
		return verdict || !known && votes > 0
	}, cmp.Or(queuesErr, portsErr)
}

// openLinkedTable lists queues from a table with an index of its own, in which
// a column names each queue's interface or its parent.
func openLinkedTable(client *snmp.Client, p *profile.Profile) (lister, error) {
	rows, err := client.Walk(p.Fill(p.Rows))
	if len(rows) == 0 {
		return nil, err
	}
	parents, isParent := map[string]string{}, map[string]bool{}
	for _, row := range rows {
		if above := number(row.Value); p.Linked == profile.ToParent && above != row.Index {
			parents[row.Index], isParent[above] = above, true
		}
	}
	byInterface := map[string][]string{}
	for _, row := range rows {
		top := number(row.Value)
		for level := 0; level < maxNesting && parents[top] != ""; level++ {
			top = parents[top]
		}
		byInterface[top] = append(byInterface[top], row.Index)
	}
	return func(i *Interface) (queues []*Queue, _ error) {
		for _, row := range byInterface[i.Index] {
			queue := i.newQueue(row)
			queue.Name, queue.alias, queue.Parent, queue.Shared = row, row, isParent[row], len(byInterface[i.Index]) > 1
			queues = append(queues, queue)
		}
		return queues, nil
	}, err
}

func nameOfIndex(parts []string, words []map[string]string) string {
	var name []string
	for i, part := range parts {
		if i < len(words) {
			if word, ok := words[i][part]; ok {
				part = names.Clean(word)
			}
		}
		if part != "" {
			name = append(name, part)
		}
	}
	return strings.Join(name, "/")
}

// speltNames reads a column whose index spells a name, as its length and then
// its bytes, and whose value is a queue's number. Of several names the first counts.
func speltNames(client *snmp.Client, column string) (map[string]string, error) {
	if column == "" {
		return nil, nil
	}
	rows, err := client.Walk(column)
	spelt := map[string]string{}
	for _, row := range slices.Backward(rows) {
		var name []byte
		for _, part := range strings.Split(row.Index, ".")[1:] {
			code, _ := strconv.ParseUint(part, 10, 8) // what is no byte becomes 0xff, which Clean shows
			name = append(name, byte(code))
		}
		if row.Usable() {
			spelt[strconv.FormatUint(row.Count, 10)] = names.Clean(string(name))
		}
	}
	return spelt, err
}
