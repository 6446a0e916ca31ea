// Package modelname lists the models by the names that configuration, flags,
// labels and JSON use.
package modelname

import (
	"fmt"
	"slices"

	"github.com/losscast/losscast/internal/spelling"
)

// The models.
const (
	Replay     = "replay"
	HD         = "hd"
	HDBurst    = "hd_burst"
	HDInfinite = "hd_infinite"
	HDN        = "hdn"
	HDH        = "hdh"
	HBSP       = "hbsp" // at the critical scale
	Markov     = "markov"
	SemiMarkov = "semi_markov"
	MD1N       = "md1n"
	Gaussian   = "gaussian"
	BoundLower = "bound_lower"
	BoundUpper = "bound_upper"
)

// All returns every name.
func All() []string {
	return []string{Replay, HD, HDBurst, HDInfinite, HDN, HDH, HBSP, Markov, SemiMarkov, MD1N, Gaussian, BoundLower, BoundUpper}
}

// Check returns an error, with a suggestion, unless name is a model's.
func Check(name string) error {
	if slices.Contains(All(), name) {
		return nil
	}
	return fmt.Errorf("there is no model %q: %s", name, spelling.Advice(name, All()))
}
