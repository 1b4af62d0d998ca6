package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	apiv1 "lldproute/plugin/api/v1"
)

// Snapshot is the daemon's state at one moment.
type Snapshot struct {
	Status   *apiv1.GetStatusResponse
	Counters []*apiv1.Counters
	// These three are counts by state.
	Routes, Announcements, Peers map[string]int
	Receipts                     map[Receipt]int
	Conflicts                    int
	// Unconfirmed is nil without [fpm].
	Unconfirmed *int
}

// Receipt is a state that the routers on a port give to announcements.
type Receipt struct{ Port, State string }

// collector describes nothing beforehand, since which series exist depends on the configuration.
type collector func() (Snapshot, error)

func (collector) Describe(chan<- *prometheus.Desc) {}

// sink takes samples. Labels are names and values in turn.
type sink chan<- prometheus.Metric

func (s sink) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	constant := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		constant[labels[i]] = labels[i+1]
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("lldproute_"+name, help, nil, constant), kind, value)
}

func (s sink) gauge(name, help string, value int, labels ...string) {
	s.add(prometheus.GaugeValue, name, help, float64(value), labels)
}

func (s sink) flag(name, help string, value bool, labels ...string) {
	if value {
		s.gauge(name, help, 1, labels...)
	} else {
		s.gauge(name, help, 0, labels...)
	}
}

func (s sink) counter(name, help string, value uint64, labels ...string) {
	s.add(prometheus.CounterValue, name+"_total", help, float64(value), labels)
}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	snapshot, err := c()
	if err != nil {
		return // the daemon is stopping
	}
	s, status := sink(metrics), snapshot.Status
	s.flag("build_info", "The running version.", true, "version", status.GetVersion())
	s.flag("drained", "Whether this machine is drained.", status.GetDrain() != apiv1.Drain_DRAIN_UNSPECIFIED)
	for _, p := range status.GetPorts() {
		s.flag("port_up", "Whether a port can carry frames.", p.GetUp() && p.GetError() == "", "port", p.GetPort())
		s.gauge("neighbors", "LLDP neighbours.", int(p.GetNeighbors()), "port", p.GetPort())
	}
	for _, o := range status.GetOutputs() {
		s.flag("output_connected", "Whether an output has its connection.", o.GetConnected(), "output", o.GetName())
		s.gauge("output_backlog", "Changes that wait for an output.", int(o.GetBacklog()), "output", o.GetName())
	}
	for state, count := range snapshot.Routes {
		s.gauge("routes", "Learnt paths, one for each prefix and neighbour.", count, "state", state)
	}
	s.gauge("conflicts", "Prefixes that several hosts claim without the anycast flag.", snapshot.Conflicts)
	for state, count := range snapshot.Announcements {
		s.gauge("announcements", "Prefixes that this machine is requested to announce.", count, "state", state)
	}
	for r, count := range snapshot.Receipts {
		s.gauge("receipts", "Announcements by their state in the receipts of a port's routers.", count, "port", r.Port, "state", r.State)
	}
	for state, count := range snapshot.Peers {
		s.gauge("bgp_peers", "Discovered BGP speakers.", count, "state", state)
	}
	if snapshot.Unconfirmed != nil {
		s.gauge("fpm_unconfirmed_routes", "Routes whose next hops FPM has not confirmed.", *snapshot.Unconfirmed)
	}
	for _, counters := range snapshot.Counters {
		s.port(counters)
	}
}

func (s sink) port(c *apiv1.Counters) {
	port := c.GetPort()
	s.counter("frames_received", "LLDP frames received.", c.GetFramesIn(), "port", port)
	s.counter("frames_sent", "LLDP frames sent.", c.GetFramesOut(), "port", port)
	s.counter("send_errors", "Frames that could not be sent.", c.GetSendErrors(), "port", port)
	s.counter("ageouts", "Neighbours whose TTL ran out.", c.GetAgeouts(), "port", port)
	s.counter("fetch_timeouts", "Requests for extension PDUs that timed out.", c.GetFetchTimeouts(), "port", port)
	s.counter("miscablings", "Times that a port began to receive a BGP group other than its expect_group.", c.GetMiscablings(), "port", port)
	s.counter("probes_sent", "ND and ARP probes of next hops.", c.GetProbesOut(), "port", port)
	s.counter("probe_misses", "Probes that a next hop in use left unanswered.", c.GetProbeMisses(), "port", port)
	s.counter("next_hop_failures", "Times that a next hop became unreachable.", c.GetNextHopFailures(), "port", port)
	for reason, count := range c.GetFramesDiscarded() {
		s.counter("frames_discarded", "Frames discarded.", count, "port", port, "reason", reason)
	}
	for reason, count := range c.GetTlvsDiscarded() {
		s.counter("tlvs_discarded", "Malformed TLVs ignored.", count, "port", port, "reason", reason)
	}
}
