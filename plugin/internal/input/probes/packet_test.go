package probes

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

// The frames are written out from RFC 826, 4443 and 4861, and owe nothing to our encoder.
const (
	ourMAC, theirMAC = "020000000001", "020000000002"
	our6, their6     = "fe800000000000000000000000000001", "fe800000000000000000000000000002"
	our4, their4     = "0a000001", "0a000002"

	outward, inward = theirMAC + ourMAC, ourMAC + theirMAC
	arpHeader       = "0806 0001 0800 06 04"
)

var (
	us, them       = lldp.MAC{2, 0, 0, 0, 0, 1}, lldp.MAC{2, 0, 0, 0, 0, 2}
	source, target = netip.MustParseAddr("fe80::1"), netip.MustParseAddr("fe80::2")
	target4        = netip.MustParseAddr("10.0.0.2")
)

func octets(parts ...string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func arpFrame(operation, to string) []byte {
	return octets(inward, arpHeader, operation, theirMAC, their4, ourMAC, to)
}

// ipv6Frame takes the payload's length, the next header and the hop limit as its head.
func ipv6Frame(head string, payload ...string) []byte {
	return octets(inward, "86dd 60000000", head, their6, our6, strings.Join(payload, ""))
}

func advertisement(flags string) []byte {
	return ipv6Frame("0018 3a ff", "8800 0000", flags, "000000", their6)
}

// frames are received ones. Those that answer nothing have no answer.
var frames = map[string]struct {
	frame  []byte
	answer netip.Addr
	kind   model.AnswerKind
	// filtered is whether it must not even reach us.
	filtered bool
}{
	"ARP reply to a probe":    {frame: arpFrame("0002", "00000000"), answer: target4, kind: model.ToUnicast},
	"ARP reply to the kernel": {frame: arpFrame("0002", our4), answer: target4},
	"padded ARP reply":        {frame: append(arpFrame("0002", our4), make([]byte, 18)...), answer: target4},
	"gratuitous ARP reply":    {frame: arpFrame("0002", their4)},
	"ARP request":             {frame: arpFrame("0001", our4), filtered: true},

	"advertisement":          {frame: advertisement("40"), answer: target, kind: model.ToUnicast},
	"router's advertisement": {frame: advertisement("c0"), answer: target, kind: model.ToUnicast},
	"overriding advertisement": {
		frame: ipv6Frame("0020 3a ff", "8800 0000 60000000", their6, "0201", theirMAC), answer: target,
	},
	"unsolicited advertisement": {frame: advertisement("20")},
	"routed advertisement":      {frame: ipv6Frame("0018 3a fe", "8800 0000 40000000", their6)},
	"short advertisement":       {frame: ipv6Frame("0010 3a ff", "8800 0000 40000000", their6)},
	"solicitation":              {frame: ipv6Frame("0018 3a ff", "8700 0000 00000000", our6), filtered: true},
	"UDP":                       {frame: ipv6Frame("0018 11 ff", "8800 0000 40000000", their6), filtered: true},

	"reply to our ping":       {frame: ipv6Frame("0008 3a 40", "8100 0000 88cc 0000"), answer: target, kind: model.ToPing},
	"reply to another's ping": {frame: ipv6Frame("0008 3a 40", "8100 0000 1234 0000"), filtered: true},
	"ping":                    {frame: ipv6Frame("0008 3a 40", "8000 0000 88cc 0000"), filtered: true},
}

// passed returns what the socket's filter lets through of a frame of a packet type.
func passed(t *testing.T, frame []byte, packetType uint32) []byte {
	t.Helper()
	protocol := uint16(unix.ETH_P_IPV6)
	if len(frame) >= ethernetSize && slices.Equal(frame[12:14], octets("0806")) {
		protocol = unix.ETH_P_ARP
	}
	program := filter(protocol)
	for i, instruction := range program {
		if instruction == (bpf.LoadExtension{Num: bpf.ExtType}) { // only the kernel has it
			program[i] = bpf.LoadConstant{Dst: bpf.RegA, Val: packetType}
		}
	}
	vm, err := bpf.NewVM(program)
	if err != nil {
		t.Fatal(err)
	}
	n, err := vm.Run(frame)
	if err != nil {
		t.Fatal(err)
	}
	return frame[:min(n, len(frame))]
}

func TestMarshal(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		target netip.Addr
		want   []byte
	}{
		"ARP":  {target4, octets(outward, arpHeader, "0001", ourMAC, "00000000 000000000000", their4)},
		"ND":   {target, octets(outward, "86dd 60000000 0020 3a ff", our6, their6, "8700 7a1b 00000000", their6, "0101", ourMAC)},
		"ping": {netip.Addr{}, octets(outward, "86dd 60000000 0008 3a ff", our6, "ff020000000000000000000000000001 8000 f96a 88cc 0000")},
	} {
		got, err := marshal(model.Probe{From: us, To: them, Source: source, Target: c.target})
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %x, %v; want %x", name, got, err, c.want)
		}
	}
}

func TestParse(t *testing.T) {
	t.Parallel()
	for name, c := range frames {
		got, ok := parse(c.frame)
		if want := (model.Answer{From: them, Addr: c.answer, Kind: c.kind}); ok != c.answer.IsValid() || ok && got != want {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, ok, want)
		}
	}
}

func TestParseRefusesTruncatedAnswers(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"ARP reply to a probe", "advertisement", "reply to our ping"} {
		for size := range frames[name].frame {
			if got, ok := parse(frames[name].frame[:size]); ok {
				t.Errorf("%d octets of the %s gave %+v", size, name, got)
			}
		}
	}
}

func TestFilter(t *testing.T) {
	t.Parallel()
	for name, c := range frames {
		if got := len(passed(t, c.frame, unix.PACKET_HOST)) == 0; got != c.filtered {
			t.Errorf("%s: filtered is %v", name, got)
		}
		for _, packetType := range []uint32{unix.PACKET_BROADCAST, unix.PACKET_MULTICAST, unix.PACKET_OTHERHOST, unix.PACKET_OUTGOING} {
			if len(passed(t, c.frame, packetType)) > 0 {
				t.Errorf("%s passes with packet type %d", name, packetType)
			}
		}
	}
}

// FuzzParse holds that the filter loses no answer, and that an answer is credited to the frame's sender.
func FuzzParse(f *testing.F) {
	for _, c := range frames {
		f.Add(c.frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		answer, ok := parse(frame)
		if !ok {
			return
		}
		if !answer.Addr.IsValid() || answer.From != lldp.MAC(frame[6:]) {
			t.Errorf("got %+v", answer)
		}
		if len(passed(t, frame, unix.PACKET_HOST)) == 0 {
			t.Errorf("the filter drops %+v", answer)
		}
	})
}
