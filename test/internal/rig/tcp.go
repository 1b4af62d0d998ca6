package rig

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
)

// Listen opens a TCP listener in the node, until the test ends.
func (n *Node) Listen(address string) (listener net.Listener) {
	n.t.Helper()
	n.rig.Must(n.Do(func() (err error) {
		listener, err = net.Listen("tcp", address)
		return err
	}))
	n.t.Cleanup(func() { listener.Close() })
	return listener
}

// Dial connects to a TCP address from the node. It may be called from any goroutine.
func (n *Node) Dial(address string) (conn net.Conn, err error) {
	err = n.Do(func() (err error) {
		conn, err = net.Dial("tcp", address)
		return err
	})
	return conn, err
}

// MetricsTable has a daemon serve its metrics where Metrics looks.
const MetricsTable = "[metrics]\nlisten = \"" + metricsAddress + "\"\n"

const metricsAddress = "127.0.0.1:9674"

// Metrics returns the text of one scrape.
func (n *Node) Metrics() (text string) {
	n.t.Helper()
	n.rig.Eventually(func() error {
		conn, err := n.Dial(metricsAddress)
		if err != nil {
			return err
		}
		defer conn.Close()
		if _, err := io.WriteString(conn, "GET /metrics HTTP/1.0\r\n\r\n"); err != nil {
			return err
		}
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		text = string(body)
		return err
	})
	return text
}

// WaitMetrics waits until a scrape has each of these lines.
func (n *Node) WaitMetrics(lines ...string) {
	n.t.Helper()
	n.rig.Eventually(func() error {
		text := n.Metrics()
		for _, line := range lines {
			if !strings.Contains(text, "\n"+line+"\n") {
				return fmt.Errorf("no line %q in:\n%s", line, text)
			}
		}
		return nil
	})
}
