package device

import (
	"cmp"
	"slices"

	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/poller/internal/device/inventory"
	"github.com/losscast/losscast/poller/internal/device/snmp"
	"github.com/losscast/losscast/poller/internal/poll"
)

func (t *target) overrideDepth(s *config.SNMP) {
	q := &t.queue
	if s.DepthOID != "" {
		q.Depths = []inventory.Object{{Name: s.DepthOID, OIDs: []string{s.DepthOID}, Unit: config.Bytes, Scale: 1}}
	} else if s.UseIfOutQLen && t.port != nil {
		q.Depths = []inventory.Object{t.port.OutQLen()}
		t.notes.Add(report.Assumed, "ifOutQLen is taken for the depth, as configured, though most agents answer 0 or a constant there")
	}
	if s.DepthUnit == "" || len(q.Depths) == 0 {
		return
	}
	depth := q.Depths[0]
	depth.Unit, depth.UnitAssumed, depth.Scale = s.DepthUnit, false, 1
	if s.DepthUnit == config.Cells {
		depth.Unit, depth.Scale = config.Bytes, s.CellSize
	}
	q.Depths = []inventory.Object{depth}
	// A limit of doubtful unit is in that of the depth beside it.
	if limit := &q.LimitSource; limit.UnitAssumed && s.DepthOID == "" && depth.Unit != config.Percent {
		limit.Unit, limit.UnitAssumed, q.Limit = depth.Unit, false, q.Limit*depth.Scale
	}
}

// polledDepths returns the sources of depth up to the first that has been above 0.
func (t *target) polledDepths() []inventory.Object {
	return t.queue.Depths[:cmp.Or(t.provenDepth, len(t.queue.Depths))]
}

// chooseDepth returns the first source of depth that has been above 0, or else the first of all.
func (t *target) chooseDepth(values snmp.Values) inventory.Object {
	polled := t.polledDepths()
	if i := slices.IndexFunc(polled, func(o inventory.Object) bool { return gauge(o, values).Above(0) }); i >= 0 {
		t.provenDepth = i + 1
	}
	if len(polled) == 0 {
		return inventory.Object{}
	}
	return polled[max(t.provenDepth-1, 0)]
}

func gauge(object inventory.Object, values snmp.Values) maybe.Float {
	if !object.Exists() || !values.Of(object.OIDs[0]).Usable() {
		return maybe.Float{}
	}
	return maybe.Of(values.Of(object.OIDs[0]).Number * object.Scale)
}

// watermark turns a high-water mark into peaks. No MIB says for sure when one
// is cleared, but a mark that has changed was set since the last reading.
type watermark struct {
	last, pending maybe.Float
}

// next returns the peak of the interval that ends now, if one ends and its peak is known.
func (w *watermark) next(mark maybe.Float, intervalEnds bool) (peak maybe.Float) {
	if mark.Known() && w.last.Known() && (mark != w.last || mark == maybe.Of(0)) {
		w.pending = maybe.Of(max(w.pending.Or(0), mark.Or(0)))
	}
	w.last = mark
	if intervalEnds {
		peak, w.pending = w.pending, maybe.Float{}
	}
	return peak
}

func depthIn(unit config.Unit, depth maybe.Float) poll.Depth {
	switch unit {
	case config.Packets:
		return poll.Depth{Packets: depth}
	case config.Percent:
		return poll.Depth{Share: maybe.Of(min(depth.NaN()/100, 1))}
	}
	return poll.Depth{Bytes: depth}
}
