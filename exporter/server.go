package exporter

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
	"github.com/prometheus/exporter-toolkit/web"
)

// Limits against clients that never finish.
const (
	readTimeout    = 5 * time.Second // for a whole request, since none has a body
	writeTimeout   = time.Minute     // enough for a window of megabytes over a slow link
	idleTimeout    = 2 * time.Minute
	maxHeaderBytes = 64 << 10
	shutdownGrace  = 500 * time.Millisecond
)

// Server is a set of bound sockets, ready to serve once.
type Server struct {
	flags     *web.FlagConfig
	listeners []net.Listener
}

// Listen checks the web configuration and binds every address, so that a
// mistake in either shows before anything else starts.
func Listen(flags *web.FlagConfig) (*Server, error) {
	if err := web.Validate(*flags.WebConfigFile); err != nil {
		return nil, fmt.Errorf("--web.config.file %s: %w", *flags.WebConfigFile, err)
	}
	listeners, err := bind(flags)
	if err != nil {
		return nil, err
	}
	return &Server{flags: flags, listeners: listeners}, nil
}

func bind(flags *web.FlagConfig) ([]net.Listener, error) {
	if flags.WebSystemdSocket != nil && *flags.WebSystemdSocket {
		return inherit()
	}
	var listeners []net.Listener
	for _, address := range *flags.WebListenAddresses {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			closeAll(listeners)
			return nil, explainListen(address, err)
		}
		listeners = append(listeners, listener)
	}
	return listeners, nil
}

func inherit() ([]net.Listener, error) {
	listeners, err := activation.Listeners()
	if err != nil {
		return nil, fmt.Errorf("--web.systemd-socket: %w", err)
	}
	// A descriptor that is no stream socket comes back as nil.
	listeners = slices.DeleteFunc(listeners, func(l net.Listener) bool { return l == nil })
	if len(listeners) == 0 {
		return nil, errors.New("--web.systemd-socket: systemd passed no socket; start losscast from a socket unit, or drop the flag")
	}
	return listeners, nil
}

func explainListen(address string, err error) error {
	fix := "give --web.listen-address an address of this host and a port, as in 127.0.0.1:10094"
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		fix = "stop the program that has the port, perhaps another losscast, or choose another with --web.listen-address"
	case errors.Is(err, syscall.EACCES):
		fix = "choose a port above 1023 with --web.listen-address"
	}
	return fmt.Errorf("cannot serve on %s: %w; %s", address, err, fix)
}

func closeAll(listeners []net.Listener) {
	for _, listener := range listeners {
		listener.Close()
	}
}

// Serve answers requests from backend until ctx ends, and then returns nil
// within a second. TLS and basic authentication cover every route.
func (s *Server) Serve(ctx context.Context, backend Backend, log *slog.Logger) error {
	defer closeAll(s.listeners)
	server := &http.Server{
		Handler:        newHandler(backend, log),
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		BaseContext:    func(net.Listener) context.Context { return ctx },
	}
	defer server.Close()

	ended := make(chan error, 1)
	go func() { ended <- web.ServeMultiple(s.listeners, server, s.flags, log) }()
	select {
	case err := <-ended:
		return fmt.Errorf("serve HTTP: %w", err)
	case <-ctx.Done():
	}

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	_ = server.Shutdown(grace) // whoever outstays the grace is cut off by Close
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP: %w", err)
	}
	return nil
}
