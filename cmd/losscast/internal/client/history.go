package client

import (
	"context"
	"fmt"

	"github.com/losscast/losscast/internal/report"
)

// History returns a queue's points.
func (c *Client) History(ctx context.Context, address string) ([]report.Point, error) {
	history, err := fetchQueue[report.History](ctx, c, address, "history")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(address), err)
	}
	return history.Points, nil
}
