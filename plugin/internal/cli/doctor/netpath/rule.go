package netpath

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// Rule is a rule of policy routing, as "ip rule" lists them.
type Rule struct {
	IPv4     bool
	Priority uint32
	// From and To are invalid if the rule takes any address.
	From, To netip.Prefix

	in, out string
	invert  bool
	// narrow is whether it selects by something that a plain packet lacks, such as a mark or a port.
	narrow bool
	// byVRF is whether its table is that of the packet's VRF.
	byVRF         bool
	action        uint8
	table, target uint32
	// suppress is the longest prefix whose route is passed over, or -1.
	suppress int
}

var discardNames = map[uint8]string{unix.FR_ACT_BLACKHOLE: "blackhole", unix.FR_ACT_UNREACHABLE: "unreachable", unix.FR_ACT_PROHIBIT: "prohibit"}

// Discards reports whether the rule drops the packets that it selects.
func (r Rule) Discards() bool { return discardNames[r.action] != "" }

// IsStandard reports whether the rule is one that the kernel starts with, or adds for VRFs.
func (r Rule) IsStandard() bool {
	return r.byVRF || r.action == unix.FR_ACT_TO_TBL && r.table >= unix.RT_TABLE_DEFAULT && r.table <= unix.RT_TABLE_LOCAL && r.takesAll()
}

func (r Rule) takesAll() bool {
	return !r.From.IsValid() && !r.To.IsValid() && r.in == "" && r.out == "" && !r.invert && !r.narrow && r.suppress < 0
}

// Words returns the rule as arguments of "ip rule".
func (r Rule) Words() []string {
	words := []string{"pref", fmt.Sprint(r.Priority)}
	add := func(given bool, more ...string) {
		if given {
			words = append(words, more...)
		}
	}
	add(r.invert, "not")
	add(r.From.IsValid(), "from", r.From.String())
	add(r.To.IsValid(), "to", r.To.String())
	add(r.in != "", "iif", r.in)
	add(r.out != "", "oif", r.out)
	add(r.action == unix.FR_ACT_TO_TBL, "lookup", tableName(r.table))
	add(r.action == unix.FR_ACT_GOTO, "goto", fmt.Sprint(r.target))
	add(r.Discards(), discardNames[r.action])
	return words
}

func (r Rule) String() string { return strings.Join(r.Words(), " ") }

func (r Rule) selects(p Packet) bool {
	in := []string{"lo"}
	if p.In != nil {
		if in = []string{p.In.Name}; p.In.Table != model.MainTable && p.In.Master != nil {
			in = append(in, p.In.Master.Name)
		}
	}
	matches := !r.narrow && r.out == "" && (r.in == "" || slices.Contains(in, r.in)) &&
		(!r.From.IsValid() || r.From.Contains(p.From)) && (!r.To.IsValid() || r.To.Contains(p.To)) &&
		(!r.byVRF || p.table() != model.MainTable)
	return r.IPv4 == p.To.Is4() && matches != r.invert
}

func (k *Kernel) readRules() error {
	return rtnl.Dump(unix.RTM_GETRULE, func(m rtnl.Message) error {
		if r, ok := parseRule(m.Body); ok {
			k.Rules = append(k.Rules, r)
		}
		return nil
	})
}

// parseRule reads the body of an RTM_NEWRULE, whose header is laid out as a route's.
func parseRule(b []byte) (Rule, bool) {
	if len(b) < unix.SizeofRtMsg || b[0] != unix.AF_INET && b[0] != unix.AF_INET6 {
		return Rule{}, false
	}
	r := Rule{
		IPv4: b[0] == unix.AF_INET, narrow: b[3] != 0, table: uint32(b[4]), action: b[7], suppress: -1,
		invert: binary.NativeEndian.Uint32(b[8:])&unix.FIB_RULE_INVERT != 0,
	}
	for kind, value := range rtnl.Attributes(b[unix.SizeofRtMsg:]) {
		addr, _ := netip.AddrFromSlice(value)
		switch number := rtnl.Uint32(value); kind {
		case unix.FRA_DST:
			r.To = netip.PrefixFrom(addr, int(b[1]))
		case unix.FRA_SRC:
			r.From = netip.PrefixFrom(addr, int(b[2]))
		case unix.FRA_IIFNAME:
			r.in = unix.ByteSliceToString(value)
		case unix.FRA_OIFNAME:
			r.out = unix.ByteSliceToString(value)
		case unix.FRA_PRIORITY:
			r.Priority = number
		case unix.FRA_TABLE:
			r.table = number
		case unix.FRA_GOTO:
			r.target = number
		case unix.FRA_L3MDEV:
			r.byVRF = true
		case unix.FRA_SUPPRESS_PREFIXLEN:
			if number != math.MaxUint32 {
				r.suppress = int(number)
			}
		case unix.FRA_PROTOCOL, unix.FRA_FLOW, unix.FRA_FWMASK, unix.FRA_SUPPRESS_IFGROUP, unix.FRA_PAD:
		default:
			r.narrow = true
		}
	}
	return r, true
}
