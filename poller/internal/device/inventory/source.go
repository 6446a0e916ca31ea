package inventory

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/poller/internal/counter"
	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// candidates returns every OID at which the profile may find something of the queue.
func (q *Queue) candidates(p *profile.Profile) []string {
	counters := p.Counters()
	templates := []profile.OID{p.Names.Column}
	for _, source := range slices.Concat(p.Depth, p.Peak, p.Limit, slices.Concat(counters[:]...)) {
		templates = append(append(templates, source.OID, source.ScaleBy, source.ShareOf, source.When.OID), source.Plus...)
	}
	return q.fill(templates...)
}

// fill returns the OIDs that the templates stand for in all of the queue's rows, each once.
func (q *Queue) fill(templates ...profile.OID) (oids []string) {
	add := func(oid string) {
		if oid != "" && !slices.Contains(oids, oid) {
			oids = append(oids, oid)
		}
	}
	for _, template := range templates {
		add(template.Fill(q.variables))
		if len(q.moreRows) == 0 || !strings.Contains(template.Text, "$"+profile.Row) {
			continue
		}
		variables := maps.Clone(q.variables)
		for _, row := range q.moreRows {
			variables[profile.Row] = row
			add(template.Fill(variables))
		}
	}
	return oids
}

// settle finds each figure's sources among the answers to candidates, and
// reports whether there is anything to poll.
func (q *Queue) settle(p *profile.Profile, port *Interface, values snmp.Values) bool {
	q.Profile = p.Name
	q.Name = cmp.Or(names.Clean(values.Of(p.Names.Column.Fill(q.variables)).Text), q.Name)
	if p.Shaped {
		q.Rate, q.RateOrigin = 0, ""
	}
	if !q.Bypassed {
		q.settleDepth(p, values)
	}
	found := len(q.Depths) > 0
	for kind, sources := range p.Counters() {
		for _, object := range q.answered(sources, values) {
			if port.agent.linux {
				object.IncludesDrops, object.Partial = false, object.OIDs[0] == port.oid(ifOutDiscards)
			}
			q.Counters[kind], found = append(q.Counters[kind], object), true
		}
	}
	// A shaper charges for the very bytes that its class counts.
	if q.RateOrigin == port.SpeedOrigin {
		q.Framing = port.framing(q.overhead(p, port))
	}
	return found
}

func (q *Queue) settleDepth(p *profile.Profile, values snmp.Values) {
	for _, source := range p.Limit {
		if object := q.try(source, values); object.counted {
			q.Limit, q.LimitSource = values.Of(object.OIDs[0]).Number*object.Scale, object
			break
		}
	}
	if q.Limit > 0 || !p.DepthNeedsLimit {
		q.Depths = q.answered(p.Depth, values)
		if peaks := q.answered(p.Peak, values); len(peaks) > 0 {
			q.Peak = peaks[0]
		}
	}
	// The device turns a time into bytes at the class's bandwidth, not at the rate that it may borrow up to.
	if q.LimitSource.Unit == profile.Seconds && q.bandwidth > 0 {
		q.Limit, q.LimitSource.Unit = q.Limit*q.bandwidth, config.Bytes
	}
}

// overhead returns what Ethernet adds to a frame beyond the bytes that the queue counts.
func (q *Queue) overhead(p *profile.Profile, port *Interface) float64 {
	bytes := slices.Concat(q.Counters[counter.OfferedBytes], q.Counters[counter.SentBytes])
	switch {
	case len(bytes) > 0 && (bytes[0].OIDs[0] == port.oid(ifHCOutOctets) || bytes[0].OIDs[0] == port.oid(ifOutOctets)):
		return port.agent.overhead
	case p.Overhead != nil:
		return *p.Overhead
	}
	return preambleAndGap
}

func (q *Queue) answered(sources []profile.Source, values snmp.Values) (objects []Object) {
	for _, source := range sources {
		if object := q.try(source, values); object.Exists() {
			objects = append(objects, object)
		}
	}
	return objects
}

// try returns the source as an object of this queue, if the device answers it.
func (q *Queue) try(source profile.Source, values snmp.Values) Object {
	unusable := func(oid string) bool { return !values.Of(oid).Usable() }
	oids := slices.DeleteFunc(q.fill(source.OID), unusable)
	if len(oids) == 0 || source.Only != "" && !names.Match(source.Only, q.variables[profile.Queue]) {
		return Object{}
	}
	if when := values.Of(source.When.OID.Fill(q.variables)); source.When.OID.Text != "" && (!when.Usable() || when.Count != source.When.Is) {
		return Object{}
	}
	object := Object{
		Name: cmp.Or(names.Clean(source.Name), oids[0]), OIDs: append(oids, slices.DeleteFunc(q.fill(source.Plus...), unusable)...),
		Unit: source.Unit, UnitAssumed: source.UnitAssumed, Scale: cmp.Or(source.Scale, 1), IncludesDrops: source.IncludesDrops,
	}
	object.counted = slices.ContainsFunc(object.OIDs, func(oid string) bool { return values.Of(oid).Number > 0 })
	for _, factor := range []profile.OID{source.ScaleBy, source.ShareOf} {
		if value := values.Of(factor.Fill(q.variables)); factor.Text != "" && (!value.Usable() || value.Number == 0) {
			return Object{}
		}
	}
	if source.ScaleBy.Text != "" {
		object.Scale *= values.Of(source.ScaleBy.Fill(q.variables)).Number
	}
	if source.ShareOf.Text != "" {
		object.Unit, object.Scale = config.Percent, 100/values.Of(source.ShareOf.Fill(q.variables)).Number
	}
	return object
}
