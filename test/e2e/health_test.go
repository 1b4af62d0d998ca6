package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

const httpCheck = `check = { http = "http://127.0.0.1:8080/", interval = "50ms", timeout = "5s" }`

// serveHTTP answers on a host's address until stop, or the end of the test.
func serveHTTP(t *testing.T, h host, address string, handler http.HandlerFunc) (stop func()) {
	t.Helper()
	var listener net.Listener
	if err := h.Do(func() (err error) {
		listener, err = net.Listen("tcp", address)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: rig.Deadline}
	go func() { _ = server.Serve(listener) }()
	stop = func() { _ = server.Close() }
	t.Cleanup(stop)
	return stop
}

func answerOK(http.ResponseWriter, *http.Request) {}

// waitUnhealthy waits until a host shows that its check keeps a prefix back.
func (r *rack) waitUnhealthy(h host, prefix string) {
	r.Eventually(func() error {
		var text string
		for _, row := range rig.Show[announcement](h.Node, "announcements") {
			text += fmt.Sprintf("%s %s: %s\n", row.Prefix, row.State, row.Reason)
		}
		return rig.HasLine(text, prefix+" not sent: health check")
	})
}

func TestAnycastFollowsService(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	steady, shaky := r.addHost(prefix4), r.addHost(prefix4)
	serveHTTP(t, steady, "127.0.0.1:8080", answerOK)
	stop := serveHTTP(t, shaky, "127.0.0.1:8080", answerOK)
	for _, h := range []host{steady, shaky} {
		h.StartDaemon(hostPorts + fixed(prefix4, "anycast = true", httpCheck))
	}
	r.leaf.WaitRoute(prefix4, "swp1", "swp2")

	stop()
	r.leaf.WaitRoute(prefix4, "swp1")
	r.waitUnhealthy(shaky, prefix4)
	r.leaf.WaitPing(prefix4)

	serveHTTP(t, shaky, "127.0.0.1:8080", answerOK)
	r.leaf.WaitRoute(prefix4, "swp1", "swp2")
}

func TestRiseAndFall(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.addHost()
	// Each probe waits for the test to answer it, so the test counts them exactly.
	probes := make(chan chan int)
	serveHTTP(t, h, "127.0.0.1:8080", func(w http.ResponseWriter, request *http.Request) {
		answer := make(chan int, 1)
		select {
		case probes <- answer:
		case <-request.Context().Done():
		}
		select {
		case status := <-answer:
			w.WriteHeader(status)
		case <-request.Context().Done():
		}
	})
	h.StartDaemon(hostPorts + fixed(prefix4, "metric = 1",
		`check = { http = "http://127.0.0.1:8080/", interval = "50ms", timeout = "60s", rise = 2, fall = 3, fail_metric = 200 }`))
	var probe chan int
	nextProbe := func() error {
		select {
		case probe = <-probes:
			return nil
		default:
			return os.ErrDeadlineExceeded
		}
	}
	r.Eventually(nextProbe)
	for i, step := range []struct{ status, metric int }{
		{200, 1}, {500, 1}, {500, 1}, {304, 1}, {404, 1}, {503, 1}, {500, 200},
		{200, 200}, {500, 200}, {204, 200}, {200, 1},
	} {
		probe <- step.status
		r.Eventually(nextProbe)
		r.Eventually(func() error {
			return rig.Equal(fmt.Sprint("metric after probe ", i), h.Announcements()[0].Metric, step.metric)
		})
	}
}

func TestCommandCheck(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost()
	// A shell would split this name and expand it.
	flag := h.Path("is $ready")
	command := fmt.Sprintf(`command = ["test", "-e", %q], interval = "50ms", timeout = "10s"`, flag)
	h.StartDaemon(hostPorts +
		fixed(prefix4, "check = { "+command+" }") +
		fixed(prefix6, "check = { "+command+", fail_metric = 200 }") +
		fixed(other4, `check = { command = ["sleep", "600"], timeout = "50ms", fail_metric = 100 }`))
	r.leaf.WaitMetric(prefix6, 200)
	r.leaf.WaitMetric(other4, 100)
	r.waitUnhealthy(h, prefix4)

	r.Must(os.WriteFile(flag, nil, 0o600))
	r.leaf.WaitRoute(prefix4, "swp1")
	r.leaf.WaitMetric(prefix6, 0)

	r.Must(os.Remove(flag))
	r.leaf.WaitGone(prefix4)
	r.leaf.WaitMetric(prefix6, 200)
}

func TestRecipeAnycastDNS(t *testing.T) {
	t.Parallel()
	const service = "10.64.0.53/32"
	s := startSite(t)
	leaf := s.leaves[0]
	var hosts []host
	var stops []func()
	for _, address := range []string{"10.64.0.1", "10.64.0.2"} {
		own := strings.NewReplacer("10.64.0.1", address)
		h := s.startHost(leaf, own.Replace(recipe(t, "Anycast DNS", "sh")), own.Replace(recipe(t, "Anycast DNS", "toml")))
		// The check only connects, so any server stands in for the resolver.
		hosts, stops = append(hosts, h), append(stops, serveHTTP(t, h, "127.0.0.1:53", answerOK))
	}
	leaf.WaitRoute(service, "swp1", "swp2")
	s.spine.WaitPing(service)
	manual.CheckSamples(t, "docs/recipes.md", "Anycast DNS", manual.Machines{"leaf": leaf})
	for _, h := range hosts {
		h.WaitPing(spine4)
	}

	stops[1]()
	leaf.WaitRoute(service, "swp1")
	s.spine.SteadyPing(service)
	waitOnlyServer(s.Rig, hosts[0], hosts[1])
}
