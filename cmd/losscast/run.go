package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/alecthomas/kingpin/v2"
	"github.com/prometheus/common/promslog"
	promslogflag "github.com/prometheus/common/promslog/flag"
	"github.com/prometheus/common/version"
	"github.com/prometheus/exporter-toolkit/web"
	"github.com/prometheus/exporter-toolkit/web/kingpinflag"
	"golang.org/x/sync/errgroup"

	"github.com/losscast/losscast/capture"
	"github.com/losscast/losscast/cmd/losscast/internal/agent"
	"github.com/losscast/losscast/cmd/losscast/internal/history"
	"github.com/losscast/losscast/cmd/losscast/internal/notify"
	"github.com/losscast/losscast/config"
	"github.com/losscast/losscast/exporter"
	"github.com/losscast/losscast/model"
)

// defaultAddress is on loopback, since a router has a public side.
const defaultAddress = "127.0.0.1:10094"

// evaluate is the daemon's model. Tests put a faulty one in its place.
var evaluate = (*model.Evaluator).Evaluate

// daemonFlags holds the flags that run and demo share.
type daemonFlags struct {
	web     *web.FlagConfig
	logging promslog.Config
	storage string // for run only
}

func addDaemonFlags(clause *kingpin.CmdClause) *daemonFlags {
	flags := &daemonFlags{web: kingpinflag.AddFlags(clause, defaultAddress)}
	clause.GetFlag("web.listen-address").Help("The address to serve metrics and the status page on. May be repeated.")
	flags.logging.Level, flags.logging.Format = promslog.NewLevel(), promslog.NewFormat()
	clause.Flag(promslogflag.LevelFlagName, promslogflag.LevelFlagHelp).Default("info").SetValue(flags.logging.Level)
	clause.Flag(promslogflag.FormatFlagName, promslogflag.FormatFlagHelp).Default("logfmt").SetValue(flags.logging.Format)
	return flags
}

func runCommand(app *kingpin.Application) (*kingpin.CmdClause, func(context.Context) error) {
	clause := app.Command("run", "Watch queues, and serve their predictions to Prometheus.")
	path := clause.Flag("config.file", "The configuration. Without one, every interface of this host is watched.").PlaceHolder("FILE").String()
	flags := addDaemonFlags(clause)
	clause.Flag("storage.path", "The folder in which history is kept. Without one, a shorter history lives in memory.").PlaceHolder("DIR").StringVar(&flags.storage)
	return clause, func(ctx context.Context) error {
		log := promslog.New(&flags.logging)
		return serve(ctx, flags, agent.Options{Log: log, Capture: capture.Run}, func() (*agent.Setup, error) { return loadSetup(*path, log) })
	}
}

// loadSetup reads the configuration, and fills in this host's interfaces if it names no queue.
func loadSetup(path string, log *slog.Logger) (*agent.Setup, error) {
	settings := config.Default(nil)
	if path != "" {
		var err error
		settings, err = config.Load(path)
		if err != nil {
			return nil, err
		}
	}
	watchAll := len(settings.Queues) == 0
	if watchAll {
		names, err := hostInterfaces()
		if err != nil {
			return nil, err
		}
		log.Info("no queue is configured, so every interface is watched", "interfaces", names)
		settings = settings.Watching(names)
	}
	setup, err := agent.Prepare(settings)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if watchAll {
		setup.Interfaces = hostInterfaces
	}
	for _, warning := range setup.Warnings() {
		log.Warn(warning)
	}
	return setup, nil
}

// hostInterfaces lists the interfaces other than loopback, or that if there is no other.
func hostInterfaces() ([]string, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("listing the interfaces: %w", err)
	}
	var names []string
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 {
			names = append(names, i.Name)
		}
	}
	if len(names) == 0 {
		names = []string{"lo"}
	}
	return names, nil
}

// serve runs the agent and its web server until ctx ends, loading the setup anew on SIGHUP.
func serve(ctx context.Context, flags *daemonFlags, options agent.Options, load func() (*agent.Setup, error)) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	collectOften()

	setup, err := load()
	if err != nil {
		return err
	}
	server, err := exporter.Listen(flags.web)
	if err != nil {
		return err
	}
	options.Log.Info("starting", "version", version.Info(), "queues", len(setup.Queues))

	options.Evaluate, options.StuckAfter = evaluate, notify.WatchdogOr(time.Minute)
	options.Store = history.Open(history.Options{Dir: flags.storage, Logger: options.Log, Background: true})
	defer options.Store.Close()
	a := agent.New(options)
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return a.Run(ctx, setup) })
	tasks.Go(func() error { return server.Serve(ctx, a, options.Log) })
	tasks.Go(func() error {
		notify.Systemd(ctx, func() bool { return a.Status().Ready }, func() bool { return a.Status().Healthy })
		return nil
	})
	tasks.Go(func() error {
		for {
			select {
			case <-ctx.Done():
				return nil
			case <-hangups:
				notify.Reloading(func() { a.Reload(ctx, load) })
			}
		}
	})
	return tasks.Wait()
}
