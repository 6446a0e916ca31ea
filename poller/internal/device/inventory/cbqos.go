package inventory

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/losscast/losscast/poller/internal/device/profile"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/names"
)

// Columns of CISCO-CLASS-BASED-QOS-MIB, below the profile's root.
const (
	cbQosIfType          = ".1.1.1.2."
	cbQosPolicyDirection = ".1.1.1.3."
	cbQosIfIndex         = ".1.1.1.4"
	cbQosConfigIndex     = ".5.1.1.2."
	cbQosObjectsType     = ".5.1.1.3."
	cbQosParentIndex     = ".5.1.1.4."
	cbQosCMName          = ".7.1.1.1."

	cbQosQueueingCfgBandwidth      = ".9.1.1.1."
	cbQosQueueingCfgBandwidthUnits = ".9.1.1.2."
	cbQosQueueingCfgBandwidth64    = ".9.1.1.13."

	cbQosTSCfgRate           = ".13.1.1.1."
	cbQosTSCfgBurstSize      = ".13.1.1.2."
	cbQosTSCfgExtBurstSize   = ".13.1.1.3."
	cbQosTSCfgLimitType      = ".13.1.1.6."
	cbQosTSCfgRateType       = ".13.1.1.7."
	cbQosTSCfgPercent        = ".13.1.1.8."
	cbQosTSCfgBurstTime      = ".13.1.1.9."
	cbQosTSCfgExtBurstTime   = ".13.1.1.10."
	cbQosTSCfgRate64         = ".13.1.1.11."
	cbQosTSCfgBurstSize64    = ".13.1.1.12."
	cbQosTSCfgExtBurstSize64 = ".13.1.1.13."
)

// Values of those columns.
const (
	directionOutput  = 2
	typeControlPlane = 5
	limitPeak        = 2
	bandwidthKbps    = 1

	objectPolicy   = 1
	objectClass    = 2
	objectQueueing = 4
	objectShaping  = 6
	objectPolice   = 7
)

var (
	// settingsOf lists the columns that configure each kind of object.
	settingsOf = map[uint64][]string{
		objectClass:    {cbQosCMName},
		objectQueueing: {cbQosQueueingCfgBandwidth, cbQosQueueingCfgBandwidthUnits, cbQosQueueingCfgBandwidth64},
		objectShaping: {
			cbQosTSCfgRate, cbQosTSCfgBurstSize, cbQosTSCfgExtBurstSize, cbQosTSCfgLimitType, cbQosTSCfgRateType, cbQosTSCfgPercent,
			cbQosTSCfgBurstTime, cbQosTSCfgExtBurstTime, cbQosTSCfgRate64, cbQosTSCfgBurstSize64, cbQosTSCfgExtBurstSize64,
		},
	}
	// bandwidthShares has what a whole is, in each unit of bandwidth that is a share of the rate above.
	bandwidthShares = map[float64]float64{2: 100, 5: 1e3, 6: 1e6}
)

// ratePercent is the type of a shaper's rate that is a share of the rate above.
const ratePercent = 2

// maxNesting is well above the three or four levels of policies that routers allow.
const maxNesting = 16

// openPolicies lists the classes of each interface's output policies. The lister is nil if there are none.
func openPolicies(client *snmp.Client, p *profile.Profile) (lister, error) {
	root := p.Root.Fill(nil)
	rows, err := client.Walk(root + cbQosIfIndex)
	if len(rows) == 0 {
		return nil, err
	}
	policies := map[string][]string{}
	for _, row := range rows {
		ifIndex := number(row.Value)
		policies[ifIndex] = append(policies[ifIndex], row.Index)
	}
	return func(i *Interface) (queues []*Queue, err error) {
		for _, index := range policies[i.Index] {
			direction, ifType := root+cbQosPolicyDirection+index, root+cbQosIfType+index
			values, err := client.Get([]string{direction, ifType})
			if err != nil {
				return nil, err
			}
			// A control-plane policy's ifIndex means nothing.
			if values.Of(direction).Count != directionOutput || values.Of(ifType).Count == typeControlPlane {
				continue
			}
			tree := policyTree{root: root, index: index}
			if err := tree.read(client); err != nil {
				return nil, err
			}
			queues = append(queues, tree.classes("0", Queue{Rate: i.Speed, RateOrigin: i.SpeedOrigin}, 0)...)
		}
		slices.SortStableFunc(queues, func(a, b *Queue) int { return cmp.Compare(a.Name, b.Name) })
		return queues, nil
	}, err
}

// number returns a value as a part of an OID, or "" if it is no number.
func number(value snmp.Value) string {
	if value.Err != nil {
		return ""
	}
	return strconv.FormatUint(value.Count, 10)
}

// policyTree is the objects of one service policy: policies hold classes, which
// hold actions and further policies.
type policyTree struct {
	root, index string
	children    map[string][]policyObject // by their parent's index; the top's is 0
	settings    snmp.Values               // the names of classes, their bandwidths, and the rates of shapers
}

type policyObject struct {
	index, config string
	kind          uint64
}

func (t *policyTree) read(client *snmp.Client) error {
	columns := map[string]snmp.Values{}
	var objects []snmp.Row
	for _, column := range []string{cbQosConfigIndex, cbQosParentIndex, cbQosObjectsType} {
		var err error
		objects, err = client.Walk(t.root + column + t.index)
		if err != nil {
			return err
		}
		columns[column] = snmp.Values{}
		for _, row := range objects {
			columns[column][row.Index] = row.Value
		}
	}
	t.children = map[string][]policyObject{}
	var oids []string
	for _, row := range objects {
		object := policyObject{index: row.Index, config: number(columns[cbQosConfigIndex].Of(row.Index)), kind: row.Count}
		if object.index == "0" || object.config == "" {
			continue
		}
		parent := number(columns[cbQosParentIndex].Of(row.Index))
		t.children[parent] = append(t.children[parent], object)
		for _, column := range settingsOf[object.kind] {
			oids = append(oids, t.root+column+object.config)
		}
	}
	var err error
	t.settings, err = client.Get(oids)
	return err
}

// classes returns the classes of the policies that hang from an object, and all
// below them. above is the class that holds those policies, or the interface.
func (t *policyTree) classes(parent string, above Queue, level int) (queues []*Queue) {
	if level == maxNesting {
		return nil
	}
	for _, policy := range t.ofKind(parent, objectPolicy) {
		classes := t.ofKind(policy.index, objectClass)
		for _, class := range classes {
			queue := t.class(class, above, len(classes) > 1)
			below := t.classes(class.index, *queue, level+1)
			queue.Parent = len(below) > 0
			// A class's counters take in what its policer, or one below it, drops before the queue.
			queue.policed = len(t.ofKind(class.index, objectPolice)) > 0 || slices.ContainsFunc(below, func(q *Queue) bool { return q.policed })
			if !queue.policed {
				queue.variables[profile.Unpoliced] = queue.variables[profile.Row]
			}
			queues = append(append(queues, queue), below...)
		}
	}
	return queues
}

func (t *policyTree) ofKind(parent string, kind uint64) []policyObject {
	return slices.DeleteFunc(slices.Clone(t.children[parent]), func(o policyObject) bool { return o.kind != kind })
}

func (t *policyTree) class(class policyObject, above Queue, hasSiblings bool) *Queue {
	name := cmp.Or(names.Clean(t.settings.Of(t.root+cbQosCMName+class.config).Text), class.config)
	queue := &Queue{
		Name: name, alias: name,
		Rate: above.Rate, RateOrigin: above.RateOrigin, Shared: above.Shared || hasSiblings,
		variables: profile.Variables{profile.Row: t.index + "." + class.index},
	}
	if above.Name != "" {
		queue.Name = names.Clean(above.Name + "/" + name)
	}
	for _, queueing := range t.ofKind(class.index, objectQueueing) {
		queue.variables[profile.Queueing], queue.variables[profile.Config] = t.index+"."+queueing.index, queueing.config
		queue.bandwidth = t.bandwidth(queueing.config, above)
	}
	for _, shaper := range t.ofKind(class.index, objectShaping) {
		queue.variables[profile.Shaper] = t.index + "." + shaper.index
		switch rate := t.shaperRate(shaper.config, above.Rate); {
		case rate == 0:
			// The port's speed would overstate it.
			queue.Rate, queue.RateOrigin = 0, ""
		case above.Rate == 0 || rate < above.Rate:
			queue.Rate, queue.RateOrigin, queue.Shared = rate, "cbQosTSCfgRate of "+name, false
		}
	}
	return queue
}

// setting returns a column of an object's configuration, or 0 if the device does not say.
func (t *policyTree) setting(column, config string) float64 {
	if value := t.settings.Of(t.root + column + config); value.Usable() {
		return value.Number
	}
	return 0
}

// bandwidth returns the bytes per second that a class is guaranteed, or 0 if it only has a share of what is left.
func (t *policyTree) bandwidth(config string, above Queue) float64 {
	amount := cmp.Or(t.setting(cbQosQueueingCfgBandwidth64, config), t.setting(cbQosQueueingCfgBandwidth, config))
	unit, whole := t.setting(cbQosQueueingCfgBandwidthUnits, config), above.Rate
	if above.bandwidth > 0 && above.variables[profile.Shaper] == "" {
		whole = above.bandwidth
	}
	switch {
	case unit == bandwidthKbps:
		return amount * 1000 / 8
	case bandwidthShares[unit] > 0:
		return whole * amount / bandwidthShares[unit]
	}
	return 0
}

// shaperRate returns bytes per second, or 0 if the device does not say.
func (t *policyTree) shaperRate(config string, rateAbove float64) float64 {
	setting := func(column string) float64 { return t.setting(column, config) }
	rate := cmp.Or(setting(cbQosTSCfgRate64), setting(cbQosTSCfgRate)) / 8
	switch kind := setting(cbQosTSCfgRateType); {
	case kind == ratePercent:
		rate = rateAbove * setting(cbQosTSCfgPercent) / 100
	case kind > ratePercent:
		return 0
	}
	if setting(cbQosTSCfgLimitType) != limitPeak {
		return rate
	}
	// A peak shaper sends its excess burst in every interval, on top of the committed one.
	for _, bursts := range [][2]string{
		{cbQosTSCfgBurstSize64, cbQosTSCfgExtBurstSize64}, {cbQosTSCfgBurstSize, cbQosTSCfgExtBurstSize}, {cbQosTSCfgBurstTime, cbQosTSCfgExtBurstTime},
	} {
		if committed := setting(bursts[0]); committed > 0 {
			return rate * (1 + setting(bursts[1])/committed)
		}
	}
	return 0
}
