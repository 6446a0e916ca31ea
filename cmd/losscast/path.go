package main

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/losscast/losscast/cmd/losscast/internal/client"
	"github.com/losscast/losscast/cmd/losscast/internal/render"
	"github.com/losscast/losscast/internal/maybe"
	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/units"
	"github.com/losscast/losscast/model"
)

func pathCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("path", "Add up the delay and loss of queues in a row.")
	addresses := clause.Arg("hop", "A queue of a running agent: http://router:10094#wan. The queue may be left out if it is the only one.").Required().Strings()
	var deadline time.Duration
	unitFlag(clause.Flag("deadline", "Give the chance that a packet is later than this, or lost.").PlaceHolder("TIME"), &deadline, units.ParseDuration)
	format, httpConfig := formatFlag(clause), httpConfigFlag(clause)

	return clause, func(ctx context.Context) error {
		agents, err := client.New(*httpConfig)
		if err != nil {
			return err
		}
		hops := make([]report.Hop, len(*addresses))
		var fetches sync.WaitGroup
		for i, address := range *addresses {
			fetches.Go(func() { hops[i] = agents.Hop(ctx, address) })
		}
		fetches.Wait()
		if err := output(*format, model.Path(hops, maybe.Positive(deadline.Seconds())), render.Path); err != nil {
			return err
		}

		var missing []string
		for _, hop := range hops {
			if hop.Error != "" {
				missing = append(missing, hop.Name)
			}
		}
		if len(missing) > 0 {
			return fmt.Errorf("the path is unknown without %s", strings.Join(missing, " and "))
		}
		return nil
	}
}
