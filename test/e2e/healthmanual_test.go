package e2e

import (
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

const healthPage = "docs/health-checks.md"

func TestManualHealthCheck(t *testing.T) {
	t.Parallel()
	const service = "10.64.0.53/32"
	r := startRack(t, leafConfig)
	h := r.addHost(service)
	h.StartDaemon(manual.Text(t, healthPage, "Health checks", "toml"))
	manual.CheckSamples(t, "docs/health-checks.md", "Health checks", manual.Machines{"host": h})
	serveHTTP(t, h, "127.0.0.1:53", answerOK)
	r.leaf.WaitPing(service)
}

func TestManualCommandCheck(t *testing.T) {
	t.Parallel()
	h := newRack(t).addHost()
	h.StartDaemon(hostPorts + manual.Text(t, healthPage, "Commands", "toml"))
	manual.CheckSamples(t, "docs/health-checks.md", "Commands", manual.Machines{"host": h})
}

func TestManualHTTPSCheck(t *testing.T) {
	t.Parallel()
	const service = "10.64.0.80/32"
	r := startRack(t, leafConfig)
	h := r.addHost(service)
	h.StartDaemon(hostPorts + manual.Text(t, healthPage, "HTTPS", "toml"))
	h.WaitLog("health check fails", "connection refused")

	server := &httptest.Server{
		Listener: h.Listen("127.0.0.1:8443"),
		Config:   &http.Server{Handler: http.HandlerFunc(answerOK), ErrorLog: log.New(io.Discard, "", 0), ReadHeaderTimeout: rig.Deadline},
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	manual.CheckSamples(t, "docs/health-checks.md", "HTTPS", manual.Machines{"host": h})

	// The file arrives after the reload, as a rotated one does.
	ca := h.Path("ca.pem")
	r.Must(h.Daemon.Reload(hostPorts + strings.Replace(manual.Text(t, healthPage, "Trusting a certificate", "toml"), "/etc/lldproute/service-ca.pem", ca, 1)))
	r.Eventually(func() error {
		_, output := h.Pipe("", "show", "announcements", "--json")
		return rig.HasLine(output, "check.ca_file", "no such file")
	})
	r.Must(os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	r.leaf.WaitPing(service)
}
