package doctor

import "strings"

const (
	// mostFollowed limits the prefixes that are looked up in the kernel and in FRR. What the daemon knows is checked for all.
	mostFollowed = 5000
	// mostComparisons lowers that limit on a machine with a large firewall.
	mostComparisons = 1_000_000
)

// quota admits the first prefixes, and after those one of each kind, so that no family, VRF or port goes unseen.
type quota struct {
	left int
	seen map[flowKind]bool
}

type flowKind struct {
	scope       scope
	role, ports string
}

func newQuota(firewallSize int) *quota {
	return &quota{left: min(mostFollowed, mostComparisons/max(1, firewallSize)), seen: map[flowKind]bool{}}
}

func (q *quota) admits(f *flow) bool {
	kind := flowKind{f.scope(), f.role, strings.Join(names(f.links), " ")}
	if q.left <= 0 && q.seen[kind] {
		return false
	}
	q.left, q.seen[kind] = q.left-1, true
	return true
}
