package config

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// ISIS is the [isis] table.
type ISIS struct {
	// Interface is isisd's end of the veth pair.
	Interface string
	// SystemID is that of the extended LSP set, and not the router's.
	SystemID SystemID
	Password Secret // for HMAC-MD5; empty for none
}

// ISISPeer is the name of our own end of the veth pair.
const ISISPeer = "lldproute-isis"

// SystemID is an IS-IS system ID.
type SystemID [6]byte

func (id SystemID) String() string { return fmt.Sprintf("%x.%x.%x", id[:2], id[2:4], id[4:]) }

func (c *Config) readISIS(t *table) {
	c.ISIS = &ISIS{
		Interface: need(t, "interface", `"lldproute0"`, newInterface),
		SystemID:  need(t, "system_id", `"0000.0000.1001"`, systemID),
		Password:  get(t, "password", "", secret),
	}
}

// newInterface takes a name that both the kernel and FRR's command line can.
func newInterface(value any) (string, error) {
	name, err := text(value)
	foreign := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`/:*?%'"!#`, r) }
	switch {
	case err != nil:
		return "", err
	case len(name) > maxPrimaryName || name == "." || name == ".." || strings.ContainsFunc(name, foreign):
		return "", fmt.Errorf(`%s is not an interface name like "lldproute0", of up to %d characters`, quote(name), maxPrimaryName)
	case name == ISISPeer:
		return "", fmt.Errorf("%s is the name of the pair's other end; choose another", name)
	}
	return name, nil
}

func systemID(value any) (SystemID, error) {
	s, err := text(value)
	if err != nil {
		return SystemID{}, err
	}
	groups := strings.Split(strings.TrimSpace(s), ".")
	octets, err := hex.DecodeString(strings.Join(groups, ""))
	switch {
	case len(groups) > 4:
		return SystemID{}, fmt.Errorf(`%s looks like a NET; give only a system ID like "0000.0000.1001", and not the router's own`, quote(s))
	case err != nil || len(octets) != len(SystemID{}) || len(groups) != 3 || len(groups[0]) != 4 || len(groups[1]) != 4:
		return SystemID{}, fmt.Errorf(`%s is not a system ID like "0000.0000.1001"`, quote(s))
	case SystemID(octets) == SystemID{}:
		return SystemID{}, fmt.Errorf("%s is reserved; choose an ID that no router has", s)
	}
	return SystemID(octets), nil
}
