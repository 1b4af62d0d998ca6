package core_test

import (
	"testing"
	"time"

	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

func setAltNames(link *sim.Link, names ...string) {
	link.Change(func(l *model.Link) { l.AltNames = model.JoinAltNames(names...) })
}

func TestPortAndSourceFollowAlternativeNames(t *testing.T) {
	r := newRack(t, "[[port]]\nmatch = ['swp*', '!spare']\nlearn = 'prefixes'\nallow = 'any'\n")
	host := r.host("[[port]]\nmatch = 'fabric'\nadvertise = 'prefixes'\n[[source]]\ninterface = 'services'\n")
	eth0, lo := host.Link("eth0"), host.Link("lo").AddAddress(service)
	for _, step := range []struct {
		link   *sim.Link
		names  []string
		routed bool
	}{
		{lo, []string{"services"}, false},
		{eth0, []string{"enp3s0", "fabric"}, true},
		{lo, nil, false},
		{lo, []string{"services"}, true},
		{r.leaf.Link("swp1"), []string{"spare"}, false},
		{r.leaf.Link("swp1"), nil, true},
		{eth0, []string{"enp3s0"}, false},
	} {
		setAltNames(step.link, step.names...)
		if r.Run(5 * time.Second); step.routed {
			r.leaf.WantRoute(service, "swp1")
		} else {
			r.leaf.WantRoute(service)
		}
	}
}

func TestUplinksFollowAlternativeNames(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + "[[port]]\nmatch = 'fabric'\nadvertise = 'prefixes'\n" + mainRoutes)
	link := r.guestLink(host, "tap")
	host.PutRoute(routeTo(service, via(link)))
	r.wantOutcome(host, service, "")
	setAltNames(link, "fabric")
	r.wantOutcome(host, service, "back to the fabric by tap")
	setAltNames(link)
	r.wantOutcome(host, service, "")
}

func TestExceptionHoldsForAMemberOfAMatchedBridge(t *testing.T) {
	r := newRack(t, "[[port]]\nmatch = ['br0', '!swp2']\nlearn = 'prefixes'\nallow = 'any'\n")
	r.host(sim.Host + sim.Prefixes(service))
	r.host(sim.Host + sim.Prefixes(other))
	r.leaf.Bridge("br0", "swp1", "swp2")
	r.Run(time.Minute)
	r.leaf.WantRoutes(service + " br0")
}
