// Package nat finds the true ends of a packet that this host translates, by asking conntrack.
// Its memory and its rate of questions are fixed, whatever the traffic.
package nat

import (
	"hash/maphash"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/losscast/losscast/internal/clock"
	"github.com/losscast/losscast/internal/flow"
)

const (
	// The budget of questions. A key takes one, or two if it has no connection.
	questionsASecond = 2000
	questionsAtOnce  = 6000

	cacheSets = 512
	// answerLife is well short of the 10 s for which conntrack keeps a closed connection's ports from reuse.
	answerLife = 2 * time.Second

	// useInterval is shorter than a batch, so that each looks anew whether conntrack is in use.
	useInterval = 100 * time.Millisecond
	// redialInterval is long because the kernel runs modprobe each time that it lacks the module.
	redialInterval = time.Minute

	frontsLife = 10 * time.Second
	mostFronts = 1024
)

// A Translator belongs to the network namespace of the thread that uses it. It is not safe for concurrent use.
type Translator struct {
	now       func() time.Duration
	conntrack *conntrack // nil unless it is in use and can be asked
	err       error
	nextLook  time.Duration

	budget   float64
	budgetAt time.Duration
	// leaving is whether the last packet had been translated already, as the next will probably be.
	leaving bool

	seed  maphash.Seed
	cache [cacheSets][2]entry // the one last used comes first

	// fronts holds the addresses that may stand for other hosts: this host's own, and any seen to.
	fronts    map[flow.Address]bool
	frontsEnd time.Duration
}

// An entry is a key that has been seen, with its answer if it has had one.
type entry struct {
	key, answer flow.Key
	expires     time.Duration
}

// New returns a translator, which touches nothing until it is used.
func New() *Translator {
	return &Translator{now: clock.Now, seed: maphash.MakeSeed(), budget: questionsAtOnce, fronts: map[flow.Address]bool{}}
}

// Err tells why conntrack cannot be asked though it is in use. It holds no address.
func (t *Translator) Err() error { return t.err }

// Close releases the socket.
func (t *Translator) Close() {
	if t.conntrack != nil {
		t.conntrack.close()
		t.conntrack = nil
	}
}

// Translate returns the key with the hosts that really send and receive the packet, whether it
// was seen before its translation or after. Without conntrack it returns the key as it is.
// A key that cannot be checked becomes the zero Key if one of its addresses may stand for another host.
func (t *Translator) Translate(key flow.Key) flow.Key {
	now := t.now()
	if key == (flow.Key{}) || !t.ready(now) {
		return key
	}
	e, seen := t.entryFor(key)
	if now < e.expires {
		return e.answer
	}
	suspect := t.hasFront(key, now)
	if identifiesConnection(key) && t.affords(now, seen, suspect) {
		if answer, err := t.ask(key); err == nil {
			e.answer, e.expires = answer, now+answerLife
			return answer
		}
		// The next key dials again, which tells whether the fault lasts.
		t.Close()
		t.nextLook = now
	}
	if suspect {
		return flow.Key{}
	}
	return key
}

// ready follows conntrack as it comes into use and goes out of it, and reports whether it can be asked.
func (t *Translator) ready(now time.Duration) bool {
	if now < t.nextLook {
		return t.conntrack != nil
	}
	t.nextLook, t.err = now+useInterval, nil
	switch {
	case !inUse():
		t.Close()
	case t.conntrack == nil:
		t.conntrack, t.err = dial()
	}
	if t.err != nil {
		t.nextLook = now + redialInterval
	}
	return t.conntrack != nil
}

// entryFor returns the key's entry, and whether it had one. A new one displaces the less recent of its set.
func (t *Translator) entryFor(key flow.Key) (_ *entry, seen bool) {
	set := &t.cache[maphash.Comparable(t.seed, key)%cacheSets]
	if set[0].key != key {
		set[0], set[1] = set[1], set[0]
	}
	seen = set[0].key == key
	if !seen {
		set[0] = entry{key: key}
	}
	return &set[0], seen
}

// identifiesConnection is false for ICMP, which conntrack knows by fields that a key lacks, and for later fragments.
func identifiesConnection(key flow.Key) bool {
	switch key.Protocol {
	case unix.IPPROTO_ICMP, unix.IPPROTO_ICMPV6:
		return false
	case unix.IPPROTO_TCP, unix.IPPROTO_UDP, unix.IPPROTO_UDPLITE, unix.IPPROTO_SCTP, unix.IPPROTO_DCCP:
		return key.SourcePort != 0 || key.DestinationPort != 0
	}
	return true
}

// affords keeps a third of the budget for keys that come again, and another for those with
// a front. A flood from random addresses so cannot use up what a real sender needs.
func (t *Translator) affords(now time.Duration, seen, suspect bool) bool {
	t.budget = min(t.budget+(now-t.budgetAt).Seconds()*questionsASecond, questionsAtOnce)
	t.budgetAt = now
	reserve := 0.0
	if !seen {
		reserve += questionsAtOnce / 3
	}
	if !suspect {
		reserve += questionsAtOnce / 3
	}
	return t.budget >= reserve+2
}

// ask finds the packet's connection. A packet that has yet to be translated has one of
// its keys, and one that has been translated has the inverse of the other direction's.
func (t *Translator) ask(key flow.Key) (flow.Key, error) {
	for _, leaving := range [...]bool{t.leaving, !t.leaving} {
		wanted := key
		if leaving {
			wanted = inverse(key)
		}
		t.budget--
		c, found, err := t.conntrack.find(wanted)
		if err != nil {
			return flow.Key{}, err
		}
		if !found {
			continue
		}
		t.leaving = leaving
		answer := between(c.original, c.reply)
		if (wanted == c.original) == leaving {
			answer = inverse(answer)
		}
		t.learnFront(key.Source, answer.Source)
		t.learnFront(key.Destination, answer.Destination)
		return answer, nil
	}
	return key, nil
}

// between returns the key from the source of one to the source of the other.
func between(from, to flow.Key) flow.Key {
	from.Destination, from.DestinationPort = to.Source, to.SourcePort
	return from
}

func inverse(k flow.Key) flow.Key {
	k.Source, k.Destination, k.SourcePort, k.DestinationPort = k.Destination, k.Source, k.DestinationPort, k.SourcePort
	return k
}

func (t *Translator) learnFront(seen, behind flow.Address) {
	if seen != behind && len(t.fronts) < mostFronts {
		t.fronts[seen] = true
	}
}

func (t *Translator) hasFront(key flow.Key, now time.Duration) bool {
	if now >= t.frontsEnd {
		t.frontsEnd = now + frontsLife
		clear(t.fronts)
		own, _ := net.InterfaceAddrs() // without them, the fronts are still learnt from answers
		for _, addr := range own {
			if network, ok := addr.(*net.IPNet); ok {
				t.fronts[address(network.IP)] = true
			}
		}
	}
	return t.fronts[key.Source] || t.fronts[key.Destination]
}
