package profile

import (
	"slices"
	"strconv"
	"strings"
)

// Index is the form of a table's index, such as 1.$interface.2.$queue.*. A number
// must stand in its place, the parts marked $queue tell the queues apart, and rows
// that differ only at a * add up. Left empty, it is the ifIndex and then the queue.
type Index string

const (
	interfacePart = "$" + Interface
	queuePart     = "$" + Queue
	anyPart       = "*"
)

func (x Index) parts() []string { return strings.Split(string(x), ".") }

// fixed returns how many parts are the same in all the rows of an interface.
func (x Index) fixed() int {
	return slices.IndexFunc(x.parts(), func(part string) bool { return part == queuePart || part == anyPart })
}

func (x Index) valid() bool {
	for _, part := range x.parts() {
		if _, err := strconv.ParseUint(part, 10, 32); err != nil && part != interfacePart && part != queuePart && part != anyPart {
			return x == ""
		}
	}
	return strings.Count(string(x), interfacePart) == 1 && slices.Index(x.parts(), interfacePart) < x.fixed()
}

// Prefix returns how the indexes of an interface's rows begin.
func (x Index) Prefix(ifIndex string) string {
	if x == "" {
		return ifIndex
	}
	return strings.Replace(strings.Join(x.parts()[:x.fixed()], "."), interfacePart, ifIndex, 1)
}

// Queue returns the parts of a row's index that name its queue, and whether the row has this form.
func (x Index) Queue(row string) (queue []string, fits bool) {
	form, parts := x.parts(), strings.Split(row, ".")
	if x == "" {
		return parts[1:], true
	}
	if len(form) != len(parts) {
		return nil, false
	}
	for i, part := range form {
		switch part {
		case queuePart:
			queue = append(queue, parts[i])
		case interfacePart, anyPart, parts[i]:
		default:
			return nil, false
		}
	}
	return queue, true
}
