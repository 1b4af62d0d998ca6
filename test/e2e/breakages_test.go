package e2e

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// breakage is one way to stop the pings from the spine's loopback to the host's.
type breakage struct {
	name string
	// familiar is set if doctor's requirements name it: as a stage, or as a known mistake.
	familiar bool
	stops    families
	// seenOn is the machine whose doctor must name the cause.
	seenOn machine
	// cause matches doctor's first finding, in either case. It has words that a wrong diagnosis would lack.
	cause string
	// mayBeMeant is set if healthy machines are in that state too. The cause must then be doctor's first warning, with status 0.
	mayBeMeant bool
	do, undo   step
	// setUp and tearDown, if any, go around the whole. The pings pass after each.
	setUp, tearDown step
}

// podsAtOnce is more than there are cores, since a pod mostly waits for timers.
const podsAtOnce = 6

func allBreakages() []breakage {
	return slices.Concat(hostBreakages(), leafBreakages(), fabricBreakages())
}

func TestBreakagesAreManyAndMostlyUnfamiliar(t *testing.T) {
	t.Parallel()
	all := allBreakages()
	unfamiliar := slices.DeleteFunc(slices.Clone(all), func(b breakage) bool { return b.familiar })
	if len(all) < 30 || 2*len(unfamiliar) < len(all) {
		t.Errorf("%d breakages, %d of them unfamiliar; want 30 or more, and at least half", len(all), len(unfamiliar))
	}
}

// TestBreakages breaks a working host, leaf and spine in one way at a time. doctor must name
// the cause, and a command that it prints must bring the pings back.
func TestBreakages(t *testing.T) {
	t.Parallel()
	queue := make(chan breakage)
	var workers sync.WaitGroup
	for range podsAtOnce {
		lease := &podLease{TB: t}
		t.Cleanup(lease.discard)
		workers.Go(func() {
			for b := range queue {
				t.Run(b.name, func(t *testing.T) { lease.lend(t, b.examine) })
			}
		})
	}
	for _, b := range allBreakages() {
		queue <- b
	}
	close(queue)
	workers.Wait()
}

func (b breakage) examine(p *pod) {
	if b.seenOn == theSpine {
		p.waitOK(theSpine, b.stops)
	}
	if b.setUp != nil {
		p.Must(b.setUp(p))
		p.waitPings()
	}

	p.Must(b.do(p))
	p.Eventually(func() error { return p.pingsFail(b.stops) })
	fix := b.waitDiagnosis(p)
	// If the pings came back by themselves, any fix would seem to work.
	p.Eventually(func() error { return p.pingsFail(b.stops) })

	if isCommand(fix) {
		p.Must(p.shell(b.seenOn, fix))
	} else {
		p.Must(b.undo(p))
	}
	p.waitPings()

	if b.tearDown != nil {
		p.Must(b.tearDown(p))
	}
	p.waitHealthy()
	if b.seenOn == theSpine {
		p.waitOK(theSpine, b.stops)
	}
	if isCommand(fix) && p.changes() != nil {
		// Only to save building a new pod. The fix may have left it nothing to undo.
		_ = b.undo(p)
	}
}

var firstFinding = regexp.MustCompile(`(?m)^(?:fault|warning): (.*)\n  fix: (.*)$`)

// waitDiagnosis waits until doctor's first finding names the cause, and returns its fix.
func (b breakage) waitDiagnosis(p *pod) (fix string) {
	cause := regexp.MustCompile("(?i)" + b.cause)
	want := 1
	if b.mayBeMeant {
		want = 0
	}
	var report string
	p.Eventually(func() error {
		var status int
		status, report = p.doctor(b.seenOn, b.stops)
		// A path has words such as "host" and "frr", which are no diagnosis.
		found := firstFinding.FindStringSubmatch(strings.ReplaceAll(report, p.nodes[b.seenOn].Path(""), ""))
		if status != want || found == nil || !cause.MatchString(found[1]) {
			return fmt.Errorf("want status %d and a first finding like %q; the %s's doctor exits %d with:\n%s", want, b.cause, b.seenOn, status, report)
		}
		return nil
	})
	p.t.Logf("the %s's doctor says:\n%s", b.seenOn, report)
	return firstFinding.FindStringSubmatch(report)[2]
}

// isCommand tells a fix that is meant for the shell from one in prose.
func isCommand(fix string) bool {
	program, _, _ := strings.Cut(fix, " ")
	return slices.Contains([]string{"ip", "sysctl", "vtysh", "lldproute", "nft", "iptables", "ip6tables", "tc", "systemctl", "kill"}, program)
}

// podLease passes one pod from subtest to subtest. It is the testing.TB of the
// pod's rig, so that a failure and its dump go to the subtest that has the pod.
type podLease struct {
	testing.TB
	lent     bool
	pod      *pod
	cleanups []func()
}

// Cleanup runs f when the pod is discarded.
func (l *podLease) Cleanup(f func()) { l.cleanups = append(l.cleanups, f) }

// Failed keeps a pod from being dumped for another pod's failure.
func (l *podLease) Failed() bool { return l.lent && l.TB.Failed() }

// lend calls use with a healthy pod. That is kept only if use passes and leaves it as it was built.
func (l *podLease) lend(t *testing.T, use func(*pod)) {
	owner := l.TB
	l.TB, l.lent = t, true
	unfit := errors.New("the subtest failed")
	defer func() {
		defer func() { l.TB, l.lent = owner, false }()
		if unfit != nil {
			t.Log("the pod is not used again:", unfit)
			l.discard()
		}
	}()
	if l.pod == nil {
		l.pod = newPod(l)
	}
	l.pod.waitHealthy()
	use(l.pod)
	unfit = l.pod.changes()
}

func (l *podLease) discard() {
	for _, f := range l.cleanups {
		defer f()
	}
	l.pod, l.cleanups = nil, nil
}
