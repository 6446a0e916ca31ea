// Package rig sends traffic through one of the kernel's queues and records what
// became of each packet. It loads modules and starts an agent that may attach to
// a tracepoint, so it is for a guest only.
//
//	sender ── router, with the queue ── receiver
package rig

import (
	"errors"
	"fmt"
	"runtime"
	"time"
)

// The course of a run. The window is what an agent gets to see.
const (
	tick   = 100 * time.Millisecond // how often the senders are fed and the taps are read
	runOut = time.Second            // how long the traffic outlasts the window
)

// Job is one run of some traffic through a queue.
type Job struct {
	Setup          Setup
	Traffic        Traffic
	Rate           float64 // the bits a second that the traffic's load refers to
	Factor         float64 // multiplies every rate of the set-up
	WarmUp, Window time.Duration
	Agent          string // the program to run during the window, if any
}

// Run is what came of a job.
type Run struct {
	Start   time.Time
	Packets []Packet // in the order of their arrival
	Final   Counters // tc's, once the queue has drained
	Window  []byte   // the agent's /api/v1/window
}

// Packet is the fate of one packet that was offered to the queue.
type Packet struct {
	At, Delay time.Duration // At counts from the run's start
	Bytes     int           // with the Ethernet header
	DSCP      int
	Port      uint16 // its source's, which tells its flow
	Kind      Kind
	Fate      Fate
}

// Kind is what a packet is part of.
type Kind uint8

// The kinds of packet.
const (
	Bulk  Kind = iota
	Probe      // the sparse flow
	ACK        // TCP without data
)

// Fate is what the queue did with a packet.
type Fate uint8

// The fates of a packet.
const (
	Dropped Fate = iota
	Delivered
	Marked // and delivered
)

// errHeldUp spoils a run. It comes about when the guest's clock leaps while it waits for a busy host.
var errHeldUp = errors.New("the senders were held up for so long that the traffic had a gap")

// Do runs a job in a network of its own, and checks the outcome against tc's counters.
func Do(job Job) (run *Run, err error) {
	const attempts = 3
	for range attempts {
		run, err = attempt(job)
		if !errors.Is(err, errHeldUp) {
			break
		}
	}
	return run, err
}

func attempt(job Job) (*Run, error) {
	// Namespaces belong to a thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	n, err := newNetwork(job)
	defer n.close()
	if err != nil {
		return nil, fmt.Errorf("build the network: %w", err)
	}
	s, err := newSession(n, job)
	if err != nil {
		return nil, fmt.Errorf("start the traffic: %w", err)
	}
	run := &Run{Start: s.start}
	if err := s.sendUntil(job.WarmUp); err != nil {
		return nil, err
	}
	run.Window, err = s.watch()
	if err != nil {
		return nil, err
	}
	if err := s.sendUntil(job.WarmUp + job.Window + runOut); err != nil {
		return nil, err
	}
	run.Final, err = s.drain()
	if err != nil {
		return nil, err
	}
	run.Packets = match(s.in.seen, s.out.seen, s.start)
	return run, errors.Join(s.in.check(), s.out.check(), run.check(job.Setup))
}

// A session is the traffic and the taps of a job in progress.
type session struct {
	job     Job
	network *network
	start   time.Time
	fed     time.Duration // when the senders were last fed
	in, out *tap
	udp     *datagrams
	tcp     *streams
}

func newSession(n *network, job Job) (s *session, err error) {
	s = &session{job: job, network: n}
	s.in, err = newTap(n, n.router, n.wayIn)
	if err != nil {
		return nil, err
	}
	s.out, err = newTap(n, n.receiver, hostPort)
	if err != nil {
		return nil, err
	}
	s.tcp, err = newStreams(n, job)
	if err != nil {
		return nil, err
	}
	s.udp, err = newDatagrams(n, job)
	if err != nil {
		return nil, err
	}
	s.start = s.udp.begin()
	return s, nil
}

// sendUntil keeps the traffic going until a time from the start.
func (s *session) sendUntil(end time.Duration) error {
	for {
		now := time.Since(s.start)
		if now-s.fed >= lead {
			return errHeldUp
		}
		if now >= end {
			return nil
		}
		s.fed = now
		if err := errors.Join(s.udp.feed(now), s.tcp.feed()); err != nil {
			return fmt.Errorf("send: %w", err)
		}
		s.pause(min(tick, end-now))
	}
}

func (s *session) pause(d time.Duration) {
	time.Sleep(d)
	s.in.read()
	s.out.read()
}

// watch runs the job's agent, if it has one, until the window's end, and returns its window.
func (s *session) watch() ([]byte, error) {
	if s.job.Agent == "" {
		return nil, nil
	}
	a, err := startAgent(s.network, s.job.Agent)
	if err != nil {
		return nil, err
	}
	defer a.stop()
	if err := s.sendUntil(s.job.WarmUp + s.job.Window); err != nil {
		return nil, err
	}
	return a.window()
}

// drain ends the traffic, and returns the counters once every packet has met its fate.
func (s *session) drain() (Counters, error) {
	s.tcp.abort()
	for {
		before := len(s.in.seen) + len(s.out.seen)
		s.pause(lead + s.job.Traffic.RoundTrip)
		if len(s.in.seen)+len(s.out.seen) == before {
			return s.network.counters()
		}
	}
}

// check compares the drops and marks on the wire with those that tc counted, in all and for each class.
func (r *Run) check(setup Setup) error {
	var drops, marks int
	classes := map[string]int{}
	for _, p := range r.Packets {
		switch p.Fate {
		case Dropped:
			drops++
			classes[setup.ClassOf(p.DSCP)]++
		case Marked:
			marks++
		}
	}
	if drops != r.Final.Drops || marks != r.Final.Marks {
		return fmt.Errorf("the wire shows %d drops and %d marks, but tc counted %d and %d", drops, marks, r.Final.Drops, r.Final.Marks)
	}
	for _, class := range setup.Classes {
		counted, found := r.Final.ClassDrops[class.Name]
		if !found || counted != classes[class.Name] {
			return fmt.Errorf("the wire shows %d drops in class %s, but tc counted %v", classes[class.Name], class.Name, r.Final.ClassDrops)
		}
	}
	return nil
}
