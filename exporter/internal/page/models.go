package page

import (
	"github.com/losscast/losscast/internal/modelname"
	"github.com/losscast/losscast/internal/report"
)

// modelMeanings says in a few words what each model's name stands for.
var modelMeanings = map[string]string{
	report.Unfitted:      "the headline before any fit to the counters",
	modelname.Replay:     "the window's own traffic, run through the queue",
	modelname.HBSP:       "HBSP at its worst time scale",
	modelname.HD:         "HBSP as published, from a histogram of 40 ms periods",
	modelname.HDBurst:    "HBSP, with each period's bytes arriving at once",
	modelname.HDInfinite: "HBSP with an endless buffer",
	modelname.HDN:        "the mean of HBSP at three time scales",
	modelname.HDH:        "HBSP, stretched to longer scales by the Hurst parameter",
	modelname.Markov:     "traffic that moves between eight levels",
	modelname.SemiMarkov: "look-alike traffic, run through the queue",
	modelname.MD1N:       "the textbook queue M/D/1/N, with random arrivals",
	modelname.Gaussian:   "traffic taken as a bell curve with this variance",
	modelname.BoundLower: "the least loss, if periods were independent",
	modelname.BoundUpper: "the most loss, if periods were independent",
}
