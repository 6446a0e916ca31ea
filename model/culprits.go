package model

import (
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/model/internal/culprit"
	"github.com/losscast/losscast/model/internal/discipline"
)

// blame adds to the report whose traffic it was. It must come last, because it
// reuses the memory of the answer's response.
func (e *Evaluator) blame(r *Report, s *Snapshot, a answer) {
	e.finder.Load(a.Traffic)
	r.Senders = e.finder.Senders()
	if a.reason != nil || a.inferred || len(r.Senders) == 0 {
		return
	}
	p := &r.Prediction
	loses, loss := p.Replayed.Above(0), s.Target.Loss
	if loses {
		loss = p.Replayed.Or(0)
	}
	var suspects []culprit.Party
	if !p.Adaptive { // such traffic fills whatever room another's pacing makes
		standIn := a.Actual(a.Traffic).Effective(a.Traffic)
		standIn.Buffer = min(standIn.Buffer, a.Burst+a.Rate*a.link.Reaction())
		suspects = e.finder.Suspects(standIn, loss)
	}
	if r.Detail != nil {
		for i, burst := range r.Detail.Bursts {
			r.Detail.Bursts[i].Parties = new(e.finder.In(burst, suspects))
		}
	}
	r.Culprits = e.finder.Culprits(suspects, culprit.Outcome{Loss: p.Loss, Headroom: p.Headroom}, loses, func(suspect culprit.Party, others []float32) culprit.Outcome {
		paced := a.Queue // with its fit to the counters
		paced.Traffic = e.meter.Pace(a.Traffic, suspect.Has, others)
		paced.Response = e.disciplines.For(a.link.Discipline).Serve(paced.Traffic, a.link, s.Link)
		return culprit.Outcome{Loss: paced.Predict(paced.Link, discipline.Outlook{}).Loss, Headroom: paced.Headroom()}
	})
	if len(r.Culprits) > 0 && len(a.Classes) > 1 {
		r.Notes = append(r.Notes, *report.Notef(report.Assumed,
			"the sample does not show a packet's class, so a culprit is taken to be in whichever classes were busy during its bursts"))
	}
}
