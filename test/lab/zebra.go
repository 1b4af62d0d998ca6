package lab

import (
	"fmt"
	"regexp"
	"strings"
)

// From FRR 10.5.2, zebra walks its whole RIB for mgmtd as it starts. If the walk pauses at a
// route that zebra then sweeps away as stale, a node loses a lock too many, and zebra aborts
// (https://github.com/FRRouting/frr/issues/22489). That needs no client, only a busy machine.
var (
	walkAbort = regexp.MustCompile(`route_unlock_node\(\): assertion \(node->lock > 0\) failed|route_node_delete\(\): assertion`)
	// walkPending matches a line of "show event cpu" whose first column, the waiting events, is not 0.
	// The abort can come as late as the RIB's work queue reaches the node.
	walkPending = regexp.MustCompile(`(?m)^ *[1-9].* (timer_walk_start|timer_walk_continue|nb_op_walk_continue|work_queue_run)$`)
)

// zebraTries is how often zebra may abort in its walk before that is an error.
const zebraTries = 4

// startZebra starts zebra, and does so again, as watchfrr would, if it aborts in its walk.
func (f *FRR) startZebra() (*Process, error) {
	if !f.canAnswer("mgmtd") {
		return f.launch("zebra")
	}
	switch walks, err := f.mgmtdIsAtLeast(10, 5); {
	case err != nil:
		return nil, err
	case !walks:
		return f.launch("zebra")
	}
	for try := 1; ; try++ {
		earlier := 0
		if old := f.daemons["zebra"]; old != nil {
			earlier = len(old.Log())
		}
		zebra, err := f.launch("zebra")
		if err == nil {
			err = zebra.await(f.walkIsOver)
		}
		if err == nil || zebra == nil || try == zebraTries || !walkAbort.MatchString(zebra.Log()[earlier:]) {
			return zebra, err
		}
	}
}

func (f *FRR) walkIsOver() error {
	events, err := f.Query("zebra", "show event cpu")
	if err != nil {
		return err
	}
	if line := walkPending.FindString(events); line != "" {
		return fmt.Errorf("it still walks its RIB:\n%s", line)
	}
	return nil
}

// awaitInterface waits until the node's zebra, if it runs, knows an interface.
// zebra 8.4 drops an address that reaches it before its interface does.
func (n *Node) awaitInterface(p Port) error {
	if n.frr == nil || !n.frr.canAnswer("zebra") {
		return nil
	}
	return n.frr.daemons["zebra"].await(func() error {
		shown, err := n.frr.Query("zebra", "show interface "+p.Name)
		if err == nil && !strings.Contains(shown, fmt.Sprintf("index %d ", p.Index)) {
			err = fmt.Errorf("it has yet to learn of %s:\n%s", p.Name, shown)
		}
		return err
	})
}
