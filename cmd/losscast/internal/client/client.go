// Package client asks running agents about their queues. A queue's address is
// the agent's URL with the queue's name after a #.
package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/config"

	"github.com/losscast/losscast/internal/report"
	"github.com/losscast/losscast/internal/window"
)

const (
	defaultPort = "10094"
	timeout     = 20 * time.Second
	// largestAnswer is above the largest window that an agent may keep.
	largestAnswer = 256 << 20
)

// Client reaches agents over HTTP.
type Client struct {
	http *http.Client
}

// New returns a client with the credentials and TLS settings of the file, which may be "".
func New(configFile string) (*Client, error) {
	settings := &config.DefaultHTTPClientConfig
	if configFile != "" {
		var err error
		settings, _, err = config.LoadHTTPConfigFile(configFile)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", configFile, err)
		}
	}
	client, err := config.NewClientFromConfig(*settings, "losscast")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", configFile, err)
	}
	client.Timeout = timeout
	return &Client{http: client}, nil
}

// IsURL tells a queue's address from a file's name.
func IsURL(text string) bool {
	return strings.HasPrefix(text, "http://") || strings.HasPrefix(text, "https://")
}

var credentials = regexp.MustCompile(`(^|//)[^/#]*:[^/#]*@`)

// Name returns an address as it may be shown: without a password.
func Name(address string) string { return credentials.ReplaceAllString(address, "$1") }

// Window returns a queue's window.
func (c *Client) Window(ctx context.Context, address string) (*window.Snapshot, error) {
	snapshot, err := fetchQueue[window.Snapshot](ctx, c, address, "window")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", Name(address), err)
	}
	return snapshot, nil
}

// Hop returns a queue as a hop of a path, or with the reason why it cannot be one.
func (c *Client) Hop(ctx context.Context, address string) report.Hop {
	hop := report.Hop{Name: Name(address)}
	r, err := fetchQueue[report.Report](ctx, c, address, "queue")
	switch {
	case err != nil:
		hop.Error = err.Error()
	case !r.Valid():
		hop.Error = r.Reason.Verdict()
	case len(r.Prediction.DelayDistribution.Shares) == 0 || r.Prediction.DelayDistribution.Step <= 0 || !r.Prediction.Loss.Known():
		hop.Error = "its delay is not known"
	default:
		hop.Loss, hop.Delay, hop.Distribution = r.Prediction.Loss, r.Prediction.Delay, r.Prediction.DelayDistribution
	}
	return hop
}

type queueList struct {
	Queues []report.Report `json:"queues"`
}

func fetchQueue[T report.Report | report.History | window.Snapshot](ctx context.Context, c *Client, address, route string) (*T, error) {
	agent, queue, err := parse(address)
	if err != nil {
		return nil, err
	}
	if queue == "" {
		list, err := fetch[queueList](ctx, c, agent.JoinPath("api/v1/queues"))
		if err != nil {
			return nil, err
		}
		var names []string
		for r := range slices.Values(list.Queues) {
			names = append(names, r.Queue)
		}
		if len(names) != 1 {
			return nil, fmt.Errorf("the agent has the queues %q: name one after a #", names)
		}
		queue = names[0]
	}
	target := agent.JoinPath("api/v1", route)
	target.RawQuery = url.Values{"name": {queue}}.Encode()
	return fetch[T](ctx, c, target)
}

// parse fills in the scheme and the port of a bare host.
func parse(address string) (agent *url.URL, queue string, err error) {
	base, queue, _ := strings.Cut(address, "#")
	bare := !IsURL(base)
	if bare {
		base = "http://" + base
	}
	agent, err = url.Parse(base)
	if err != nil || agent.Hostname() == "" {
		return nil, "", errors.New("this is not an agent's address: write it like http://router:10094#wan")
	}
	if bare && agent.Port() == "" {
		agent.Host = net.JoinHostPort(agent.Hostname(), defaultPort)
	}
	return agent, queue, nil
}

func fetch[T report.Report | report.History | window.Snapshot | queueList](ctx context.Context, c *Client, target *url.URL) (*T, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the agent (%w): unless --web.listen-address is set, it listens on its own loopback only", errors.Unwrap(err))
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(response.Body, largestAnswer))

	switch response.StatusCode {
	case http.StatusOK:
	case http.StatusUnauthorized:
		return nil, errors.New("the agent wants a valid user and password: give them in --http.config.file")
	default:
		var failure struct {
			Error string `json:"error"`
		}
		if decoder.Decode(&failure) != nil || failure.Error == "" {
			return nil, fmt.Errorf("the answer was %q: is this a losscast agent, and the scheme right?", response.Status)
		}
		return nil, fmt.Errorf("the agent says %q", failure.Error)
	}
	answer := new(T)
	if err := decoder.Decode(answer); err != nil {
		return nil, fmt.Errorf("the answer is not a losscast agent's: %w", err)
	}
	return answer, nil
}
