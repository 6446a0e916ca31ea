// Package lab measures the built agent against the real kernel's queues, in a
// guest. Record keeps the agent's window of each row beside the truth, and the
// truth of the same traffic at other rates. Score judges the model on those.
package lab

import (
	"fmt"
	"regexp"
	"time"

	"github.com/losscast/losscast/e2e/internal/lab/rig"
)

// Row is some traffic through a set-up.
type Row struct {
	Set     string
	Setup   rig.Setup
	Mbit    float64
	Traffic rig.Traffic
}

// Name returns the row's name, such as tuning.cake.bursty.
func (r Row) Name() string { return r.Set + "." + r.Setup.Name + "." + r.Traffic.Name }

// whatIfs returns the factors on the rate at which the row is also run.
func (r Row) whatIfs() []float64 {
	if r.Traffic.Adapts() {
		return []float64{4}
	}
	return []float64{0.6, 1.5}
}

func (r Row) job(factor float64) rig.Job {
	job := rig.Job{Setup: r.Setup, Traffic: r.Traffic, Rate: r.Mbit * 1e6, Factor: factor, WarmUp: 2 * time.Second, Window: 20 * time.Second}
	if r.Traffic.Adapts() {
		job.WarmUp = 5 * time.Second
	}
	return job
}

// Rows returns those whose names match a regular expression.
func Rows(pattern string) (chosen []Row, err error) {
	matcher, err := regexp.Compile(pattern)
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		if matcher.MatchString(row.Name()) {
			chosen = append(chosen, row)
		}
	}
	if chosen == nil {
		return nil, fmt.Errorf("no row matches %q: their names are like %s", pattern, rows[0].Name())
	}
	return chosen, nil
}

// The model may be tuned on the first set only. The last is small enough for CI.
const tuning, heldOut, quick = "tuning", "heldout", "quick"

const ms = time.Millisecond

var (
	bursty  = rig.Traffic{Name: "bursty", Flows: 4, Sizes: []int{1028}, Seed: 1, Load: 0.75, Sigma: 0.7, Wander: 100 * ms, Together: true}
	unequal = rig.Traffic{Name: "unequal", Flows: 6, Sizes: []int{1200}, Seed: 2, Load: 0.8, Sigma: 1.1, Wander: 200 * ms, Skew: 1}
	flood   = rig.Traffic{Name: "flood", Flows: 4, Sizes: []int{1028}, Seed: 3, Load: 1.05}
	light   = rig.Traffic{Name: "light", Flows: 4, Sizes: []int{1028}, Seed: 4, Load: 0.3, Sigma: 0.2, Wander: 100 * ms}
	tcp     = rig.Traffic{Name: "tcp", Flows: 4, Sizes: []int{1500}, Seed: 5, RoundTrip: 20 * ms}
	twoWay  = rig.Traffic{Name: "twoway", Flows: 4, Sizes: []int{1500}, Seed: 6, RoundTrip: 20 * ms, Download: 8}

	single    = rig.Traffic{Name: "single", Flows: 1, Sizes: []int{1400}, Seed: 31, Load: 0.7, Sigma: 0.7, Wander: 150 * ms}
	crowd     = rig.Traffic{Name: "crowd", Flows: 30, Sizes: []int{200, 576, 1500}, Seed: 32, Load: 0.85, Sigma: 1.4, Wander: 300 * ms, Skew: 0.7}
	small     = rig.Traffic{Name: "small", Flows: 12, Sizes: []int{300, 500}, Seed: 33, Load: 0.7, Sigma: 0.8, Wander: 200 * ms, Together: true, Skew: 0.5}
	trio      = rig.Traffic{Name: "trio", Flows: 3, Sizes: []int{700, 1500}, Seed: 34, Load: 0.75, Sigma: 1.1, Wander: 60 * ms}
	deluge    = rig.Traffic{Name: "deluge", Flows: 2, Sizes: []int{1300}, Seed: 35, Load: 1.3, Skew: 2}
	trickle   = rig.Traffic{Name: "trickle", Flows: 20, Sizes: []int{100, 1500}, Seed: 36, Load: 0.35, Sigma: 0.4, Wander: 50 * ms}
	tcpSingle = rig.Traffic{Name: "tcp1", Flows: 1, Sizes: []int{1500}, Seed: 17, RoundTrip: 10 * ms}
	tcpFar    = rig.Traffic{Name: "tcp6far", Flows: 6, Sizes: []int{1280}, Seed: 18, RoundTrip: 80 * ms}
	tcpCrowd  = rig.Traffic{Name: "tcp16", Flows: 16, Sizes: []int{1000}, Seed: 19, RoundTrip: 40 * ms}
	twoWayFar = rig.Traffic{Name: "twoway6", Flows: 6, Sizes: []int{1280}, Seed: 20, RoundTrip: 35 * ms, Download: 6}
)

// CI's rows are ones that the model gets right throughout, so that any miss is news.
var (
	lone  = rig.Traffic{Name: "lone", Flows: 1, Sizes: []int{1400}, Seed: 11, Load: 0.7, Sigma: 0.7, Wander: 150 * ms}
	dozen = rig.Traffic{Name: "dozen", Flows: 12, Sizes: []int{300, 500}, Seed: 13, Load: 0.7, Sigma: 0.8, Wander: 200 * ms, Together: true, Skew: 0.5}
)

func withECN(t rig.Traffic) rig.Traffic {
	t.Name, t.ECN = t.Name+"-ecn", true
	return t
}

var rows = []Row{
	{tuning, tbf, 4, bursty},
	{tuning, tbf, 3, tcp},
	{tuning, cake, 4, bursty},
	{tuning, cake, 4, unequal},
	{tuning, cake, 4, flood},
	{tuning, cake, 4, light},
	{tuning, cake, 4, tcp},
	{tuning, cake, 4, withECN(tcp)},
	{tuning, cakeATM, 4, bursty},
	{tuning, cakeATM, 3, tcp},
	{tuning, cakeIngress, 4, bursty},
	{tuning, cakeIngress, 4, tcp},
	{tuning, cakeTins, 4, unequal},
	{tuning, cakeACK, 1, twoWay},
	{tuning, htb, 4, bursty},
	{tuning, htb, 4, light},
	{tuning, htb, 4, tcp},
	{tuning, tbfFQCodel, 4, unequal},
	{tuning, tbfFQCodel, 4, withECN(bursty)},
	{tuning, tbfFQCodel, 4, flood},
	{tuning, tbfFQCodel, 4, tcp},
	{tuning, tbfFQCodel, 4, withECN(tcp)},
	{tuning, prio, 4, bursty},
	{tuning, hfsc, 4, bursty},
	{tuning, tbfCodel, 4, bursty},
	{tuning, tbfSFQ, 4, unequal},
	{tuning, tbfFQ, 4, unequal},
	{tuning, tbfPIE, 4, bursty},

	{heldOut, tbf, 6, crowd},
	{heldOut, tbf, 2, tcpFar},
	{heldOut, cake, 8, single},
	{heldOut, cake, 5, crowd},
	{heldOut, cake, 6, withECN(trio)},
	{heldOut, cake, 3, deluge},
	{heldOut, cake, 10, trickle},
	{heldOut, cake, 3, tcpSingle},
	{heldOut, cake, 5, tcpCrowd},
	{heldOut, cakeATM, 2, small},
	{heldOut, cakeIngress, 6, trio},
	{heldOut, cakeIngress, 5, tcpFar},
	{heldOut, cakeTins, 3, crowd},
	{heldOut, cakeTins, 3, tcpFar},
	{heldOut, cakeACK, 1.5, twoWayFar},
	{heldOut, htb, 2.5, small},
	{heldOut, htb, 7, trio},
	{heldOut, htb, 3, deluge},
	{heldOut, htb, 3, tcpFar},
	{heldOut, tbfFQCodel, 10, single},
	{heldOut, tbfFQCodel, 2, small},
	{heldOut, tbfFQCodel, 5, withECN(crowd)},
	{heldOut, tbfFQCodel, 6, trickle},
	{heldOut, tbfFQCodel, 2, tcpSingle},
	{heldOut, tbfFQCodel, 5, withECN(tcpFar)},
	{heldOut, prio, 5, crowd},
	{heldOut, hfsc, 6, trio},
	{heldOut, hfsc, 3, tcpCrowd},
	{heldOut, tbfCodel, 2.5, small},
	{heldOut, tbfCodel, 3, tcpFar},
	{heldOut, tbfSFQ, 3, crowd},
	{heldOut, tbfFQ, 7, single},
	{heldOut, tbfPIE, 6, trio},

	{quick, cake, 4, lone},
	{quick, htb, 2.5, dozen},
	{quick, tbfFQCodel, 3, tcp},
}
