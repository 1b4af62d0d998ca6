package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/client"
	"lldproute/plugin/internal/support/configview"
	"lldproute/plugin/internal/support/privilege"
)

const (
	// patience is for the first answer of a daemon, ours or FRR's.
	patience = 5 * time.Second
	// listTimeout is for the lists, which can be long.
	listTimeout = 30 * time.Second
)

// daemonView is what the daemon says. It is empty if err is set.
type daemonView struct {
	err           error
	status        *apiv1.GetStatusResponse
	neighbors     []*apiv1.Neighbor
	routes        []*apiv1.Route
	announcements []*apiv1.Announcement
	// gateways are the default routes among routes.
	gateways []*apiv1.Route

	ports map[string]*apiv1.Port
	// received has the prefixes of routes, and liveHops their next hops that answer probes.
	received, liveHops map[string]bool
	sendsAny           bool
}

func askDaemon(ctx context.Context, socket string) daemonView {
	var d daemonView
	err := client.Use(socket, func(c *apiv1.Client) error { return d.ask(ctx, c) })
	if errors.Is(err, fs.ErrPermission) && !isListening(socket) {
		err = client.Absent(socket)
	}
	if err != nil {
		return daemonView{err: err}
	}
	return d
}

func (d *daemonView) ask(ctx context.Context, c *apiv1.Client) (err error) {
	first, cancelFirst := context.WithTimeout(ctx, patience)
	defer cancelFirst()
	if d.status, err = c.GetStatus(first, &apiv1.GetStatusRequest{}); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	neighbors, err := c.ListNeighbors(ctx, &apiv1.ListNeighborsRequest{})
	if d.neighbors = neighbors.GetNeighbors(); err != nil {
		return err
	}
	if d.routes, err = client.Routes(ctx, c, nil); err != nil {
		return err
	}
	d.announcements, err = client.Announcements(ctx, c, nil)
	d.index()
	return err
}

func (d *daemonView) index() {
	d.ports, d.received, d.liveHops = map[string]*apiv1.Port{}, map[string]bool{}, map[string]bool{}
	for _, p := range d.status.GetPorts() {
		d.ports[p.GetPort()] = p
	}
	d.sendsAny = slices.ContainsFunc(d.announcements, func(a *apiv1.Announcement) bool { return len(a.GetPorts()) > 0 })
	for _, r := range d.routes {
		if d.received[r.GetPrefix()] = true; r.GetState() != "unreachable" {
			d.liveHops[r.GetNextHop()] = true
		}
		if isDefault(r) {
			d.gateways = append(d.gateways, r)
		}
	}
}

// isListening works for a user who may not connect. If the kernel's list cannot be read, it gives the benefit of the doubt.
func isListening(socket string) bool {
	sockets, err := os.ReadFile("/proc/net/unix")
	return err != nil || strings.Contains(string(sockets), " "+socket+"\n")
}

func (d *daemonView) isDenied() bool { return errors.Is(d.err, fs.ErrPermission) }

func (e *exam) configStage(*flow) outcome {
	switch findings := append(e.checkDaemon(), e.checkMeaning()...); {
	case e.daemon.isDenied():
		return failed(advised("", e.daemon.err.Error(), ""))
	case e.daemon.err != nil:
		return failed(findings...)
	case e.configUnseen:
		return skipped("this user may not read the files").unless(findings)
	case e.daemon.status.GetVersion() != e.Version:
		return skipped("the daemon is of another release, so its configuration cannot be compared").unless(findings)
	default:
		return passed("the daemon runs with the files on disk").unless(findings)
	}
}

var notInForce = fault("the configuration on disk is not the one in force: it was edited with no reload, or the reload was refused").fix("lldproute reload")

// isEdited compares digests, which only the same release computes alike.
func (e *exam) isEdited() bool {
	status := e.daemon.status
	return !e.configUnseen && status.GetVersion() == e.Version && status.GetConfigDigest() != configview.Digest(e.cfg)
}

// checkMeaning repeats the warnings of "check". For another user than root, some would only be about that user's rights.
func (e *exam) checkMeaning() (found []Finding) {
	for _, text := range e.cfg.Warnings {
		if os.Geteuid() == 0 {
			found = append(found, advised("", text, "correct it, and reload").warnIf(true))
		}
	}
	return found
}

// checkDaemon asks whether the daemon runs, with the configuration that is on disk and the rights that this needs.
func (e *exam) checkDaemon() (found []Finding) {
	status, err := e.daemon.status, e.daemon.err
	who, missing := "the daemon", status.GetMissingCapabilities()
	switch {
	case e.daemon.isDenied():
	case errors.Is(err, client.ErrAbsent):
		found = append(found, advised("", err.Error(), "").fix("systemctl start lldproute").
			note("if it does not start, see journalctl -u lldproute; if it runs with another socket, give --socket"))
		if os.Geteuid() == 0 { // any other user would have systemd start it
			who, missing = "this user", privilege.Missing(e.cfg)
		}
	case errors.Is(err, client.ErrFrozen):
		found = append(found, advised("", err.Error(), "").fix("systemctl restart lldproute"))
	case err != nil:
		found = append(found, advised("", err.Error(), "see journalctl -u lldproute"))
	case e.isEdited():
		found = append(found, notInForce)
	}
	if list := strings.Join(missing, " "); list != "" {
		found = append(found, fault("%s lacks the capability %s", who, list).fix("run it as root or by its systemd unit, or give its unit AmbientCapabilities="+list))
	}
	return found
}
