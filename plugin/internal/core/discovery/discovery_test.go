package discovery

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unique"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/model"
)

const rule = "\n[[bgp.accept]]\npeer_group = 'spines'\n"

var addr = netip.MustParseAddr

func parse(t *testing.T, port, bgp string) *config.Config {
	t.Helper()
	cfg, err := config.Parse("test", "[[port]]\nmatch = 'swp*'\nlearn = 'bgp'\nadvertise = 'bgp'\n"+port+"\n[bgp]\n"+bgp)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// intent returns what becomes of a speaker at an address, on a port that has 10.0.1.1/24.
func intent(cfg *config.Config, address string, speaker ext.BGPConfig) model.PeerIntent {
	speaker.Peerings = []ext.Peering{{Addr: addr(cmp.Or(address, "10.0.1.2")), Families: []ext.Family{{AFI: 1, SAFI: 1}}}}
	return intents(cfg, speaker)[0]
}

func intents(cfg *config.Config, speaker ext.BGPConfig) []model.PeerIntent {
	return Intents(cfg.BGP, Place{
		Port: "swp1", Interface: "bond0", AS: 9, Policy: &cfg.Ports[0],
		LinkOf: func(a netip.Addr) string { return map[netip.Addr]string{addr("10.0.2.2"): "swp2"}[a] },
		OnLink: netip.MustParsePrefix("10.0.1.0/24").Contains, IsOwn: func(a netip.Addr) bool { return a == addr("10.0.1.1") },
	}, speaker)
}

func TestAdmission(t *testing.T) {
	const keys = "keys = { b = 'ours', a = 'theirs' }\nkey_chain = 'b'"
	as := func(numbers ...uint32) ext.BGPConfig { return ext.BGPConfig{AS: numbers} }
	md5 := func(chain string) ext.BGPConfig { return ext.BGPConfig{Capabilities: ext.TCPMD5, KeyChain: chain} }
	for name, c := range map[string]struct {
		port, bgp, address string
		speaker            ext.BGPConfig
		refusal            string
		password           config.Secret
	}{
		"a bare rule":         {bgp: rule},
		"AS in range":         {bgp: rule + "as = ['65000-65009']", speaker: as(65000, 65009)},
		"second AS outside":   {bgp: rule + "as = ['65000-65009']", speaker: as(65000, 65010), refusal: "no [[bgp.accept]] rule"},
		"no AS":               {bgp: rule + "as = [65000]", refusal: "no [[bgp.accept]] rule"},
		"AS 0":                {bgp: rule, speaker: as(0), refusal: "not one that a peer can have"},
		"the rule's group":    {bgp: rule + "group = 1", speaker: ext.BGPConfig{Group: new(uint32(1))}},
		"another group":       {bgp: rule + "group = 1", speaker: ext.BGPConfig{Group: new(uint32(2))}, refusal: "group 2"},
		"miscabled":           {port: "expect_group = 1", bgp: rule, refusal: "expects group 1 but receives no group"},
		"address outside":     {bgp: rule + "addresses = ['10.9.0.0/16']", refusal: "no [[bgp.accept]] rule"},
		"our own address":     {bgp: rule, address: "10.0.1.1", refusal: "router's own"},
		"another port's link": {bgp: rule, address: "10.0.2.2", refusal: "on the link of swp2"},
		"loopback":            {bgp: rule, address: "127.0.0.1", refusal: "not one that a peer can have"},
		"no common family":    {bgp: "families = ['ipv6-unicast']" + rule, refusal: "none of our"},
		"our key chain":       {bgp: keys + rule, speaker: md5("c"), password: "ours"},
		"its key chain":       {bgp: keys + rule, speaker: md5("a"), password: "theirs"},
		"unknown key chain":   {bgp: keys + rule, speaker: md5("aa"), refusal: "not in [bgp] keys"},
		"no key, none needed": {bgp: rule, speaker: md5("a")},
		"no authentication":   {bgp: keys + rule + "require_auth = true", refusal: "offers no authentication"},
		"only TCP-AO":         {bgp: keys + rule + "require_auth = true", speaker: ext.BGPConfig{Capabilities: ext.TCPAO}, refusal: "only TCP-AO"},
	} {
		t.Run(name, func(t *testing.T) {
			got := intent(parse(t, c.port, c.bgp), c.address, c.speaker)
			if (got.Refusal == "") != (c.refusal == "") || !strings.Contains(got.Refusal, c.refusal) || got.Password != c.password {
				t.Errorf("refusal %q and password %q, want %q and %q", got.Refusal, string(got.Password), c.refusal, string(c.password))
			}
		})
	}
}

func TestSettings(t *testing.T) {
	for _, c := range []struct {
		bgp, address, name string
		speaker            ext.BGPConfig
		want               model.PeerSettings
	}{
		{"", "10.0.1.2", "10.0.1.2", ext.BGPConfig{AS: []uint32{7}}, model.PeerSettings{RemoteAS: "7"}},
		{"", "fe80::2", "bond0", ext.BGPConfig{AS: []uint32{7, 8}}, model.PeerSettings{RemoteAS: "external", LinkLocal: true}},
		{"", "10.0.1.2", "10.0.1.2", ext.BGPConfig{AS: []uint32{9, 8}}, model.PeerSettings{RemoteAS: "9"}},
		{"", "10.0.1.2", "10.0.1.2", ext.BGPConfig{AS: []uint32{8, 9}}, model.PeerSettings{RemoteAS: "9"}},
		{"", "10.9.0.2", "10.9.0.2", ext.BGPConfig{Capabilities: ext.GTSM}, model.PeerSettings{RemoteAS: "external", TwoHop: true}},
		{"gtsm = true", "", "10.0.1.2", ext.BGPConfig{Capabilities: ext.GTSM}, model.PeerSettings{RemoteAS: "external", GTSM: true}},
		{"peering_address = '10.9.0.1'", "", "10.0.1.2", ext.BGPConfig{}, model.PeerSettings{RemoteAS: "external", TwoHop: true, UpdateSource: addr("10.9.0.1")}},
	} {
		c.want.PeerGroup, c.want.Families = "spines", []ext.Family{{AFI: 1, SAFI: 1}}
		if got := intent(parse(t, "", c.bgp+rule), c.address, c.speaker); got.Name != c.name || !reflect.DeepEqual(got.Settings, c.want) {
			t.Errorf("%q at %s: %s %+v, want %s %+v", c.bgp, c.address, got.Name, got.Settings, c.name, c.want)
		}
	}
}

func TestFormsOfAnOffer(t *testing.T) {
	const both = "families = ['ipv4-unicast', 'ipv6-unicast']"
	wildcard, v4, v6 := ext.Family{}, ext.Family{AFI: 1, SAFI: 1}, ext.Family{AFI: 2, SAFI: 1}
	at := func(address string, families ...ext.Family) ext.Peering {
		return ext.Peering{Addr: addr(address), Families: families}
	}
	offers := func(peerings ...ext.Peering) ext.BGPConfig { return ext.BGPConfig{Peerings: peerings} }
	local := []netip.Addr{addr("10.0.1.3")}
	for _, c := range []struct {
		bgp     string
		speaker ext.BGPConfig
		want    string
	}{
		{both, offers(at("10.0.1.2", wildcard), at("fd00::2", v6)), "10.0.1.2 [{1 1}]; fd00::2 [{2 1}]"},
		{both, offers(at("10.0.1.2", wildcard, v6), at("fd00::2", v6)), "10.0.1.2 [{1 1} {2 1}]; fd00::2 [{2 1}]"},
		{both, offers(at("10.0.1.2"), at("fd00::2", v4, v6)), "it offers none of our [bgp] families; fd00::2 [{1 1} {2 1}]"},
		{"", offers(at("10.0.1.2", wildcard), at("fd00::2", wildcard)), "10.0.1.2 []; fd00::2 []"},
		{"", offers(at("10.0.1.2", v4), at("10.0.1.2", v6, v4)), "10.0.1.2 [{1 1} {2 1}]"},
		{"", offers(at("10.0.1.2", v4), at("10.0.1.2")), "10.0.1.2 []"},
		{"", ext.BGPConfig{LocalAddresses: local}, "10.0.1.3 []"},
		{"", ext.BGPConfig{LocalAddresses: local, Peerings: []ext.Peering{at("10.0.1.2")}}, "10.0.1.2 []"},
		{"", ext.BGPConfig{AS: []uint32{7}}, "it advertises no address"},
		{"", offers(at("fd00::1"), at("fd00::2"), at("fd00::3"), at("fd00::4"), at("fd00::5")),
			"fd00::1 []; fd00::2 []; fd00::3 []; fd00::4 []; it advertises 5 addresses, and only the first 4 count"},
	} {
		var rows []string
		for _, peer := range intents(parse(t, "", c.bgp+rule), c.speaker) {
			rows = append(rows, cmp.Or(peer.Refusal, fmt.Sprint(peer.Addr, peer.Settings.Families)))
		}
		if got := strings.Join(rows, "; "); got != c.want {
			t.Errorf("%q and %+v: got %q, want %q", c.bgp, c.speaker, got, c.want)
		}
	}
	rest := intents(parse(t, "", rule), offers(at("10.0.1.2", wildcard), at("fd00::2", v6)))[0]
	if families := rest.Settings.Families; !rest.Wildcard || slices.Contains(families, v6) || len(families) != len(config.BGPFamilies())-1 {
		t.Errorf("with no families of ours, the wildcard is left with %+v", rest)
	}
}

func TestMerge(t *testing.T) {
	heard := func(port, address, refusal string) model.PeerIntent {
		return model.PeerIntent{PeerKey: model.PeerKey{Name: "bond0"}, Addr: addr(address), Ports: []string{port}, Refusal: refusal}
	}
	var got []string
	merged, _ := Merge([]model.PeerIntent{
		heard("a", "fe80::1", ""), heard("b", "fe80::1", ""), heard("b", "fe80::1", ""), heard("c", "fe80::1", "miscabled"), heard("d", "fe80::2", ""),
	}, nil)
	for _, c := range merged {
		got = append(got, strings.Join(c.Ports, "+")+": "+c.Refusal)
	}
	if want := []string{"a+b: ", "c: miscabled", "d: bgpd takes one link-local peer on an interface, and there is another"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func portWith(cfg *config.Config, addresses ...string) *learn.Port {
	p := &learn.Port{Env: &learn.Env{Network: model.NewNetwork()}}
	p.Policy, p.VRF = &cfg.Ports[0], unique.Make(model.VRF{})
	for _, text := range addresses {
		a := netip.MustParsePrefix(text)
		p.Env.Network.Apply(model.NetworkChange{Object: model.Address{Addr: a.Addr(), Subnet: a.Masked(), Global: a.Addr().IsGlobalUnicast(), Usable: true}})
	}
	return p
}

func TestOfferedAddress(t *testing.T) {
	for _, c := range []struct {
		bgp, addresses, want string
	}{
		{"as = 1", "fe80::1/64 fd00::1/64 10.0.1.9/24 10.0.1.1/24", "10.0.1.1"},
		{"as = 1", "fe80::1/64 fd00::1/64", "fd00::1"},
		{"as = 1", "fe80::1/64 10.9.0.1/32", "fe80::1"},
		{"as = 1\npeering_address = '10.9.0.1'", "10.0.1.1/24", "10.9.0.1"},
		{"as = 1", "", ""},
		{"", "10.0.1.1/24", ""},
	} {
		cfg, got := parse(t, "", c.bgp+rule), ""
		if o, ok := offer(cfg.BGP, portWith(cfg, strings.Fields(c.addresses)...), model.Speaker{}); ok {
			got = o.Peerings[0].Addr.String()
		}
		if got != c.want {
			t.Errorf("%q with %s offers %q, want %q", c.bgp, c.addresses, got, c.want)
		}
	}
}

func TestStateVersionRisesOnlyWithAChange(t *testing.T) {
	var version StateVersion
	for i, step := range []struct {
		key             string
		as, floor, want uint32
	}{{"a", 0, 50, 0}, {"a", 1, 100, 100}, {"a", 1, 200, 100}, {"a", 2, 50, 101}, {"b", 2, 300, 300}} {
		cfg := parse(t, "", "keys = { k = '"+step.key+"' }\nkey_chain = 'k'"+rule)
		Offers(cfg, []*learn.Port{portWith(cfg, "10.0.1.1/24")}, map[string]model.Speaker{"default": {AS: step.as}}, &version, step.floor)
		if version.Version != step.want {
			t.Errorf("step %d: version %d, want %d", i, version.Version, step.want)
		}
	}
}
