package exporter

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/exporter-toolkit/web"
	"golang.org/x/crypto/bcrypt"

	"github.com/losscast/losscast/exporter/internal/sample"
)

const anyPort = "127.0.0.1:0"

func flags(configFile string, addresses ...string) *web.FlagConfig {
	return &web.FlagConfig{WebListenAddresses: &addresses, WebConfigFile: &configFile}
}

// serve starts a server, and returns its address and a function that stops it.
func serve(t *testing.T, backend Backend, configFile string) (address string, stop func()) {
	t.Helper()
	server, err := Listen(flags(configFile, anyPort))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(ctx, backend, quiet); err != nil {
			t.Error(err)
		}
	}()
	stop = func() {
		cancel()
		<-done
	}
	t.Cleanup(stop)
	return server.listeners[0].Addr().String(), stop
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func send(t *testing.T, address, text string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
	return conn
}

func awaitHangUp(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(30 * time.Second))
	if _, err := io.Copy(io.Discard, conn); os.IsTimeout(err) {
		t.Error("the server keeps the connection open")
	}
}

func TestListenExplainsItself(t *testing.T) {
	taken, _ := serve(t, newFake(), "")
	noSocket := flags("")
	noSocket.WebSystemdSocket = new(true)
	for want, flags := range map[string]*web.FlagConfig{
		"address already in use; stop the program": flags("", anyPort, taken),
		"as in 127.0.0.1:10094":                    flags("", "10094"),
		"systemd passed no socket":                 noSocket,
		"--web.config.file testdata/absent.yml":    flags("testdata/absent.yml", anyPort),
		"basic_auth_user not found":                flags(writeFile(t, "web.yml", "basic_auth_user: {}"), anyPort),
		"bcrypt":                                   flags(writeFile(t, "web.yml", "basic_auth_users: {ops: plain}"), anyPort),
		"cert_file":                                flags(writeFile(t, "web.yml", "tls_server_config: {cert_file: a, key_file: b}"), anyPort),
	} {
		if _, err := Listen(flags); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestTLSAndPasswordCoverEveryRoute(t *testing.T) {
	// The standard library's test server lends its certificate, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte("right"), bcrypt.MinCost)
	if err != nil {
		t.Fatal(err)
	}
	address, _ := serve(t, newFake(sample.Full("wan")), writeFile(t, "web.yml", fmt.Sprintf(
		"tls_server_config: {cert: %q, key: %q}\nbasic_auth_users: {ops: %q}",
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), hash)))

	for _, route := range []string{
		"/", "/queue?name=wan", "/metrics", "/-/healthy", "/-/ready",
		"/api/v1/queues", "/api/v1/queue?name=wan", "/api/v1/window?name=wan",
	} {
		for prefix, want := range map[string]int{
			"https://ops:right@": http.StatusOK,
			"https://ops:wrong@": http.StatusUnauthorized,
			"https://":           http.StatusUnauthorized,
			"http://ops:right@":  http.StatusBadRequest,
		} {
			response, err := lender.Client().Get(prefix + address + route)
			if err != nil {
				t.Fatal(err)
			}
			response.Body.Close()
			if response.StatusCode != want {
				t.Errorf("%s%s: status %d, want %d", prefix, route, response.StatusCode, want)
			}
		}
	}
}

func TestClientsThatNeverFinishAreDropped(t *testing.T) {
	t.Parallel()
	address, _ := serve(t, newFake(), "")
	stalled := []net.Conn{
		send(t, address, ""),
		send(t, address, "GET /metrics HTTP/1.1\r\nHost: r1\r\n"),
		send(t, address, "GET /metrics HTTP/1.1\r\nHost: r1\r\nContent-Length: 10\r\n\r\n"),
	}
	answer, err := io.ReadAll(send(t, address, "GET /-/healthy HTTP/1.0\r\n\r\n"))
	if err != nil || !strings.HasSuffix(string(answer), "Healthy.\n") {
		t.Errorf("beside them, got %q, %v", answer, err)
	}
	for _, conn := range stalled {
		awaitHangUp(t, conn)
	}
}

func TestServeEndsDespiteAStuckRequest(t *testing.T) {
	t.Parallel()
	backend := newFake(sample.Full("wan"))
	started, cancelled := make(chan struct{}), make(chan struct{})
	backend.work = func(ctx context.Context) error {
		close(started)
		<-ctx.Done()
		close(cancelled)
		<-t.Context().Done() // as a model does that is slow to notice
		return ctx.Err()
	}
	address, stop := serve(t, backend, "")
	conn := send(t, address, "GET "+whatIf+" HTTP/1.0\r\n\r\n")
	<-started
	stop()
	<-cancelled
	awaitHangUp(t, conn)
}
