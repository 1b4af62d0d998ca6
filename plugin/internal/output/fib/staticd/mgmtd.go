package staticd

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"lldproute/frr/mgmtd"
	"lldproute/frr/northbound"
	"lldproute/plugin/internal/support/retry"
)

// mgmtdClient goes through mgmtd's front end.
type mgmtdClient struct {
	conn   *mgmtd.Client
	owned  Ownership
	schema schema
	// text is the last read, and base is what it holds.
	text []byte
	base *document
}

func dialMgmtd(runDir string, owned Ownership) (client, error) {
	conn, err := mgmtd.Dial(runDir, "lldproute")
	switch {
	case retry.Absent(err) || errors.Is(err, mgmtd.ErrNoSession):
		return nil, fmt.Errorf(`%w; this needs the mgmtd of FRR 10.2 or later: with an older FRR use [routes] backend = "zebra", `+
			`or on FRR 8 the gRPC module and [northbound] address`, err)
	case err != nil:
		return nil, err
	}
	c := &mgmtdClient{conn: conn, owned: owned}
	if c.schema, err = askSchema(conn); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// schema is what differs between the releases of staticd's model.
type schema struct {
	// sourceKey is whether src-prefix is a key of a route, as from FRR 10.3.
	sourceKey bool
	// flat is as in traits, from FRR 10.7.
	flat bool
	// sidPaths came with IPv4 routes by IPv6 next hops, in FRR 10.4. Those left no mark of their own on the model.
	sidPaths bool
}

func askSchema(conn *mgmtd.Client) (s schema, err error) {
	for node, has := range map[string]*bool{
		"route-list/src-prefix":                      &s.sourceKey,
		"route-list/path-list/metric":                &s.flat,
		"segment-routing/srv6/static-sids/sid/paths": &s.sidPaths,
	} {
		if *has, err = conn.Models(protocolsXPath + "/control-plane-protocol/frr-staticd:staticd/" + node); err != nil {
			return schema{}, err
		}
	}
	return s, nil
}

func (c *mgmtdClient) traits() traits {
	return traits{name: "mgmtd", flat: c.schema.flat, ipv4ByIPv6: c.schema.sidPaths, relayed: true, poll: 5 * time.Second}
}

func (c *mgmtdClient) lost() <-chan struct{} { return c.conn.Done() }
func (c *mgmtdClient) close()                { _ = c.conn.Close() }

func (c *mgmtdClient) read() (configuration, error) {
	text, err := c.conn.Running(protocolsXPath)
	if err != nil {
		return nil, err
	}
	if c.base == nil || !bytes.Equal(text, c.text) {
		base, err := parseDocument(text, c.schema)
		if err != nil {
			return nil, err
		}
		c.text, c.base = text, base
	}
	return c.base.view, nil
}

// commit reads again under the lock, so that the edit repeats exactly what the operator has at that moment.
func (c *mgmtdClient) commit(steps []step) (locked time.Duration, err error) {
	planned := c.base.view
	err = c.conn.WithLock(func() error {
		defer func(start time.Time) { locked = time.Since(start) }(time.Now())
		now, err := c.read()
		if err != nil {
			return err
		}
		if slices.ContainsFunc(steps, func(s step) bool { return !slices.Equal(now[s.to], planned[s.to]) }) {
			return northbound.ErrChanged
		}
		e, err := c.base.edit(steps, c.owned)
		if err != nil {
			return err
		}
		return c.conn.Commit(e.operation, e.xpath, e.data)
	})
	if reason, refused := errors.AsType[mgmtd.Refusal](err); refused {
		err = northbound.Refusal(reason)
	}
	return locked, err
}
