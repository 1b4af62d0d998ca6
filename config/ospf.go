package config

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// OSPF is the [ospf] table.
type OSPF struct {
	// Address is that of ospfd's API.
	Address netip.AddrPort
	Area    uint32
	// OpaqueType is the private one. Standard has the LSAs originated under type 8 instead; both are read.
	OpaqueType uint8
	Standard   bool
}

func (c *Config) readOSPF(t *table) {
	const extendedLink, private = 8, 230
	o := &OSPF{
		Address:    need(t, "address", `"127.0.0.1:2607"`, listenAddress),
		Area:       get(t, "area", 0, area),
		OpaqueType: get(t, "opaque_type", private, octet),
	}
	switch {
	case o.OpaqueType == extendedLink:
		o.OpaqueType, o.Standard = private, true
	case o.OpaqueType < 128:
		t.fail("opaque_type", "%d belongs to IANA; use 8, or a private one from 128 to 255", o.OpaqueType)
	}
	c.OSPF = o
}

func area(value any) (uint32, error) {
	s, isText := value.(string)
	if !isText {
		return integer[uint32](0, math.MaxUint32)(value)
	}
	if n, err := strconv.ParseUint(strings.TrimSpace(s), 10, 32); err == nil {
		return uint32(n), nil
	}
	addr, err := netip.ParseAddr(strings.TrimSpace(s))
	if err != nil || !addr.Is4() {
		return 0, fmt.Errorf(`%s is not an area like 0 or "0.0.0.1"`, quote(s))
	}
	return binary.BigEndian.Uint32(addr.AsSlice()), nil
}
