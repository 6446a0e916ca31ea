package rig

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"time"
)

const (
	agentAddress = "127.0.0.1:10094"
	agentConfig  = "/run/losscast.yml"
)

// An agent is losscast on the router, told nothing but the interface.
type agent struct {
	network *network
	process *exec.Cmd
	log     bytes.Buffer
}

func startAgent(n *network, program string) (*agent, error) {
	if err := os.WriteFile(agentConfig, []byte("interface: "+n.device+"\n"), 0o600); err != nil {
		return nil, err
	}
	a := &agent{network: n, process: exec.Command(program, "run", "--config.file="+agentConfig, "--web.listen-address="+agentAddress)}
	a.process.Stderr = &a.log
	return a, n.inside(n.router, a.process.Start)
}

// stop kills the agent. What it leaves in the kernel goes with the network.
func (a *agent) stop() {
	_ = a.process.Process.Kill()
	_ = a.process.Wait()
}

// window returns the agent's window as it sent it.
func (a *agent) window() ([]byte, error) {
	body, err := a.get("/api/v1/window?name=" + a.network.device)
	if err != nil {
		a.stop()
		return nil, fmt.Errorf("ask the agent for its window: %w; it logged:\n%s", err, &a.log)
	}
	return body, nil
}

// get does without an http.Client, which would dial from a thread outside the namespace.
func (a *agent) get(path string) ([]byte, error) {
	request, err := http.NewRequest(http.MethodGet, "http://"+agentAddress+path, nil)
	if err != nil {
		return nil, err
	}
	var conn net.Conn
	err = a.network.inside(a.network.router, func() error {
		conn, err = net.Dial("tcp", agentAddress)
		return err
	})
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(10 * time.Second)); err != nil {
		return nil, err
	}
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", response.Status, body)
	}
	return body, err
}
