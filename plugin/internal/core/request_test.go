package core_test

import (
	"fmt"
	"testing"
	"time"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

func request(action core.Action, owner announce.Owner, prefixes ...string) core.Request {
	return core.Request{Action: action, Owner: owner, Set: sim.Set(ext.Attributes{}, prefixes...)}
}

func TestAnnounceReplaceAndWithdrawOutliveACrash(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host)
	host.Announce(service, "10.64.0.3")
	host.Request(request(core.Replace, sim.Client, service, other, "10.64.0.4"))
	call := host.Withdraw("10.64.0.4", "10.64.0.5")
	r.settle()
	call.WantDone()
	r.want(fmt.Sprint(call.Replies[0].NotAnnounced) == "[10.64.0.5/32]", "replied %+v", call.Replies)
	r.Mark()
	host.Crash()
	host.Start()
	r.settle()
	r.leaf.WantKept()
	r.leaf.WantRoutes(service+" swp1", other+" swp1")
}

func TestOnlyItsOwnersWithdrawAPrefix(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host)
	host.Announce(service, other)
	host.Request(request(core.Announce, "vms", service))
	foreign, shared := host.Request(request(core.Withdraw, "vms", service, other)), host.Withdraw(service)
	r.settle()
	foreign.WantRefused(core.NotOwner, `requested by "cli", not by "vms"; nothing has changed; withdraw it with --owner cli`)
	r.want(len(shared.Replies[0].StillWanted) == 1, "replied %+v", shared.Replies)
	r.leaf.WantKept(service, other)
	host.Request(request(core.Withdraw, "vms", service))
	r.settle()
	r.leaf.WantRoutes(other + " swp1")
}

func TestSecondHoldEvictsTheFirst(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host)
	first := host.Hold("app", service, other)
	r.settle()
	second := host.Hold("app", service)
	r.settle()
	first.WantRefused(core.Evicted, "another client")
	first.Release()
	r.settle()
	r.leaf.WantKept(service)
	r.leaf.WantRoutes(service + " swp1")
	second.Release()
	r.settle()
	r.leaf.WantRoutes()
}

func TestHoldOutlivesARestartForItsGrace(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host("hold_grace = '5s'\n" + sim.Host)
	host.Hold("returns", service)
	host.Hold("gone", other)
	r.settle()
	host.Restart()
	r.Run(4 * time.Second)
	r.leaf.WantKept(service, other)
	host.Hold("returns", service)
	r.Run(2 * time.Second)
	r.leaf.WantRoutes(service + " swp1")
	host.Restart()
	r.settle()
	r.leaf.WantKept(service)
	r.leaf.WantRoutes(service + " swp1")
}

func TestHoldReleasedBeforeItIsSavedLeavesNothing(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host)
	host.Hold("app", service).Release()
	r.settle()
	host.Restart()
	r.settle()
	r.want(len(r.leaf.FIB.History) == 0, "the prefix was routed")
}

func TestDrain(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + sim.Prefixes(other, service))
	r.host(sim.Host + sim.Prefixes(service) + "metric = 254")
	host.Drain(announce.DrainMetric)
	r.settle()
	host.Restart()
	r.settle()
	r.leaf.WantRoute(service, "swp2")
	r.want(r.leaf.WantRoute(other, "swp1").Distance == 250, "the drained route has the usual distance")
	host.Drain(announce.DrainWithdraw)
	r.settle()
	r.leaf.WantRoutes(service + " swp2")
	r.wantReason(host, other, "drained")
	host.Drain(announce.NotDrained)
	r.settle()
	r.leaf.WantRoutes(service+" swp1", other+" swp1")
}

func TestCallWithNoRoomChangesNothing(t *testing.T) {
	for _, drain := range []announce.Drain{announce.NotDrained, announce.DrainWithdraw} {
		r := newRack(t, sim.Leaf)
		host := r.host(sim.Host + "max_frame_size = 256\n" + sim.Prefixes(service))
		host.Drain(drain)
		r.settle()
		r.Mark()
		call := host.Announce(many(3000)...)
		host.Drain(announce.NotDrained)
		r.settle()
		call.WantRefused(core.NoRoom, "too large to send on eth0")
		r.leaf.WantKept()
		r.leaf.WantRoutes(service + " swp1")
	}
}

func TestSourceWithNoRoomIsExplained(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + "max_frame_size = 256\n[[source]]\nprotocol = 'static'\n")
	host.AddRoute(many(3000)...)
	r.settle()
	host.WantLog("the database is full")
	r.wantReason(host, many(3000)[2999], "no room in the database of eth0")
}

func TestHungDiskHoldsUpOnlyTheCallThatNeedsIt(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + sim.Checked(service) + "fall = 1\n" + loopback)
	hold := host.Hold("app", "10.64.0.3")
	r.settle()
	host.Disk.Hang()
	r.leaf.Disk.Hang()
	call := host.Announce("10.64.0.4")
	host.SetHealthy(service, false)
	host.Link("lo").AddAddress(other)
	hold.Release()
	r.Run(time.Second)
	r.leaf.WantRoutes(other + " swp1")
	r.want(len(call.Replies) == 0, "replied %+v before the disk did", call.Replies)
	host.Disk.Resume()
	r.settle()
	call.WantDone()
	r.leaf.WantRoutes(other+" swp1", "10.64.0.4 swp1")
}

func TestFullDiskRefusesCallsAndEndsHolds(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host)
	host.Announce(service)
	hold := host.Hold("app", "10.64.0.3")
	r.settle()
	host.Disk.Full = true
	hold.Release()
	calls := []*sim.Call{host.Announce(other), host.Withdraw(service), host.Hold("new", other), host.Drain(announce.DrainWithdraw)}
	r.settle()
	for _, call := range calls {
		call.WantRefused(core.NoRoom, "no space left")
	}
	host.WantLog("cannot save the end of a hold")
	r.leaf.WantKept(service)
	r.leaf.WantRoutes(service + " swp1")
	r.leaf.WantPath(service, "swp1", model.Installed, "")
}

func TestRefusedWithdrawalSaysHowToRemoveThePrefix(t *testing.T) {
	const address, route, held = "10.64.0.3/32", "10.64.0.4/32", "10.64.0.5/32"
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + sim.Prefixes(service) + loopback + mainRoutes)
	host.Request(request(core.Announce, "vms", other))
	host.Link("lo").AddAddress(address)
	host.PutRoute(routeTo(route, by(r.guestLink(host, "tap"))))
	host.Hold(announce.HoldOwnerPrefix+"app", held)
	r.settle()
	for prefix, advice := range map[string]string{
		service: "remove it from the configuration", other: "withdraw it with --owner vms",
		address: "remove the address", route: "remove the kernel's route", held: "end the command that holds it",
	} {
		call := host.Withdraw(prefix)
		r.settle()
		call.WantRefused(core.NotOwner, advice)
	}
}
