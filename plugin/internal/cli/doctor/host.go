package doctor

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"lldproute/config"
	"lldproute/lldp/ext"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// hostStages are the way of a prefix that this machine announces.
var hostStages = []stage{
	{name: "source", check: (*exam).sourceStage},
	{name: "check", check: (*exam).healthStage},
	{name: "drain", check: (*exam).drainStage},
	{name: "port", check: (*exam).portStage},
	{name: "receipt", check: (*exam).receiptStage},
	{name: "forwarding", check: (*exam).deliveryStage, deep: true},
	{name: "way back", check: (*exam).hostWayBackStage, deep: true},
}

// checkSources looks for a configuration that gives the ports nothing to send, or the prefixes no port.
func (e *exam) checkSources() (found []Finding) {
	hasNothing := e.daemon.err == nil && !e.configUnseen && len(e.daemon.announcements) == 0 && e.anyPort(advertises(hostRoutes))
	matched, onLoopback, hasAddress := false, false, false
	for i, source := range e.cfg.Sources {
		switch {
		case source.Table != 0:
		case slices.ContainsFunc(e.kernel.Links, func(link *netpath.Link) bool { return source.Interface.MatchInterface(link.Interface) }):
			matched, onLoopback = true, onLoopback || source.Interface.Match("lo")
			hasAddress = hasAddress || slices.ContainsFunc(e.kernel.Links, func(link *netpath.Link) bool {
				return source.Interface.MatchInterface(link.Interface) && link.Has(netip.Addr.IsGlobalUnicast)
			})
		default: // beside other prefixes, a source may be waiting for a guest's interface
			found = append(found, fault("[[source]] #%d matches no interface: interface = %q", i+1, []string(source.Interface)).
				fix("set interface to one of: "+some(names(e.kernel.Links))).warnIf(len(e.daemon.announcements) > 0))
		}
	}
	switch {
	case hasNothing && hasAddress:
		found = append(found, fault("nothing is announced, since no [[source]] has its interface's addresses in its allow list").
			fix("add them to allow in that [[source]]").warnIf(!onLoopback))
	case hasNothing && matched:
		found = append(found, fault("no [[source]] finds an address to announce").fix("add an address to the source's interface").warnIf(!onLoopback))
	case hasNothing && len(e.cfg.Sources) == 0 && e.anyPort(advertises(config.Prefixes)):
		found = append(found, warning("there is nothing to announce: no [[source]], no [[prefix]], and no request by the API").
			fix(`add a [[source]] with interface = "lo", or run lldproute announce`))
	}
	return found
}

// whyNoneAdvertises does not ask for a line that the file has already.
func (e *exam) whyNoneAdvertises() []Finding {
	switch tables := e.checkPortTables(); {
	case len(e.ports()) == 0 && tables != nil:
		return tables
	case e.cfg.Advertises().Any(hostRoutes) && e.isEdited():
		return []Finding{notInForce}
	case !e.cfg.Advertises().Any(hostRoutes):
		return []Finding{fault("there are prefixes to announce, and no port advertises them").fix(`in the uplinks' [[port]], add advertise = ["prefixes"]`)}
	default:
		return []Finding{fault("there are prefixes to announce, and no interface gets a [[port]] that advertises them").
			fix("correct its match, or put it above the [[port]] that takes its interfaces")}
	}
}

// laterReasons begin the reasons that belong to the stages after the source.
var laterReasons = []string{model.ReasonHealthCheck, model.ReasonDrained, model.ReasonNoRoom, model.ReasonStandbyMember, model.ReasonNoPortUp}

func (e *exam) sourceStage(f *flow) outcome {
	reason := f.announcement.GetReason()
	if reason == "" || slices.ContainsFunc(laterReasons, func(start string) bool { return strings.HasPrefix(reason, start) }) {
		return passed("requested by %s", some(f.announcement.GetOwners()))
	}
	finding := advised("not sent, ", reason, "mend that, or leave the prefix out of the source's allow list")
	switch {
	case strings.HasPrefix(reason, "lo"+model.ReasonLinkDown):
		return failed(finding.fix("ip link set lo up"))
	case strings.Contains(reason, model.ReasonLinkDown), strings.HasPrefix(reason, model.ReasonAddressScope), strings.HasSuffix(reason, model.ReasonDuplicateAddress):
		// Other programs keep such addresses for their own ends, so it is a fault only if nothing else is sent.
		return failed(finding.warnIf(!e.Prefix.IsValid() && e.daemon.sendsAny))
	case e.Prefix.IsValid():
		return failed(finding)
	default: // a source is meant to pass it over
		return failed()
	}
}

func (e *exam) healthStage(f *flow) outcome {
	const fix = "start the service, or correct the check in its [[prefix]]"
	switch a := f.announcement; {
	case !strings.HasPrefix(a.GetReason(), model.ReasonHealthCheck):
		if e.Prefix.IsValid() && slices.ContainsFunc(e.cfg.Prefixes, func(p config.Prefix) bool { return p.Prefix == f.prefix && p.Check != nil }) {
			return passed("its health check passes")
		}
		return skipped("no health check holds it back")
	case strings.HasPrefix(a.GetReason(), model.ReasonRecovering):
		return failed(warning("not yet sent as usual, %s", a.GetReason()).fix("wait for the next runs"))
	case len(a.GetPorts()) > 0:
		return outcome{findings: []Finding{warning("sent with metric %d, but its %s", a.GetMetric(), a.GetReason()).fix(fix)}}
	default:
		return failed(fault("not sent, %s", a.GetReason()).fix(fix).warnIf(a.GetReason() == model.ReasonNoCheckResult))
	}
}

func (e *exam) drainStage(*flow) outcome { return passed("not drained").unless(e.checkDrain()) }

func (e *exam) checkDrain() []Finding {
	switch e.daemon.status.GetDrain() {
	case apiv1.Drain_DRAIN_WITHDRAW:
		return []Finding{fault("this machine is drained, and announces nothing").fix("lldproute undrain")}
	case apiv1.Drain_DRAIN_METRIC:
		return []Finding{warning("this machine is drained, so traffic prefers any other").fix("lldproute undrain")}
	default:
		return nil
	}
}

func (e *exam) portStage(f *flow) outcome {
	reason, ports := f.announcement.GetReason(), f.announcement.GetPorts()
	switch {
	case strings.HasPrefix(reason, model.ReasonNoRoom):
		return failed(fault("not sent, %s", reason).fix("announce fewer or shorter prefixes, or raise the MTU"))
	case strings.HasPrefix(reason, model.ReasonStandbyMember):
		return failed(fault("not sent, %s", reason).fix("let match take in every member of the bond or bridge, and see that one of them is active"))
	case len(ports) == 0:
		return failed(e.whyNoPort()...)
	}
	f.links = e.linksOf(named(ports...))
	return passed("sent on %s", some(ports)).unless(e.sending(portSet{strings.Join(ports, " "), defaultOf(f.prefix)}))
}

// portSet is the names of some ports, with spaces between, and the default route of a family.
type portSet struct {
	names string
	all   netip.Prefix
}

func (e *exam) checkSending(set portSet) (found []Finding) {
	ports := strings.Fields(set.names)
	if !slices.ContainsFunc(ports, e.exchangesFrames) {
		return e.frames()
	}
	for _, link := range e.linksOf(named(ports...)) {
		found = append(found, e.checkLink(link, set.all.Addr().Is4())...)
		// The answers to the router's probes go by the entry for its address.
		for _, path := range e.daemon.gateways {
			if path.GetPrefix() == set.all.String() && e.daemon.ports[path.GetPort()].GetInterface() == link.Name {
				found = append(found, e.checkStaticEntry(path, link)...)
			}
		}
	}
	return append(found, e.checkMTU(ports)...)
}

func (e *exam) exchangesFrames(name string) bool {
	p := e.daemon.ports[name]
	return p.GetNeighbors() > 0 && p.GetError() == "" && !p.GetReceiveOnly() && e.checkLLDPFirewall(p) == nil
}

func (e *exam) whyNoPort() []Finding {
	switch carrier := e.checkCarrier(); {
	case !e.anyPort(advertises(hostRoutes)):
		return e.whyNoneAdvertises()
	case hasFault(carrier):
		return carrier
	default:
		return []Finding{fault("not sent, no port that advertises it is up").fix("set an uplink up, and " + checkCable)}
	}
}

// checkMTU is for the host's end, since a switch commonly takes larger frames than its hosts send.
func (e *exam) checkMTU(ports []string) (found []Finding) {
	for _, n := range e.daemon.neighbors {
		link := e.kernel.Link(n.GetPort())
		if slices.Contains(ports, n.GetPort()) && link != nil && n.GetMtu() > 0 && int(n.GetMtu()) < link.MTU && isRouter(n) {
			who := neighborName(n.GetSystemName(), n.GetChassisId(), n.GetPort())
			found = append(found, warning("large packets are lost, since the MTU is %d here and %d at %s", link.MTU, n.GetMtu(), who).
				fix(command("ip", "link", "set", link.Name, "mtu", fmt.Sprint(n.GetMtu()))).note("or raise the router's MTU"))
		}
	}
	return found
}

func (e *exam) receiptStage(f *flow) outcome {
	a := f.announcement
	var installed, others []string
	var found []Finding
	isInstalled := slices.ContainsFunc(a.GetReceipts(), func(r *apiv1.Receipt) bool { return r.GetState() == "installed" })
	for _, r := range a.GetReceipts() {
		who := r.GetNeighbor() + " on " + r.GetPort()
		finding := advised(fmt.Sprintf("%s at %s, ", r.GetState(), who), r.GetReason(), "run lldproute doctor on that router")
		switch r.GetState() {
		case "installed":
			installed = append(installed, who)
		case "conflict":
			found = append(found, finding.fix(resolveConflict))
		case "rejected", "unreachable", "damped":
			found = append(found, finding)
		case "pending":
			if r.GetReason() == model.ReasonNotConfirmed && e.cfg.Subtypes != ext.DefaultSubtypes() {
				finding = fault("%s, perhaps since [subtypes] here are not the defaults", finding.Problem).fix("see that the router has the same [subtypes]")
			}
			found = append(found, finding.warnIf(isInstalled && r.GetReason() != model.ReasonFRRAway))
		case "standby":
			if a.GetMetric() == 0 && !a.GetAnycast() { // it is not meant as a backup
				found = append(found, finding.warnIf(true))
			}
			others = append(others, finding.Problem)
		default:
			others = append(others, finding.Problem)
		}
	}
	if installed == nil {
		return skipped(cmp.Or(strings.Join(others, "; "), "no router sends receipts")).unless(found)
	}
	return passed("installed at %s", some(installed)).unless(found)
}

const resolveConflict = "announce it from one host, or with anycast on all"
