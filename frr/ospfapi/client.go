// Package ospfapi is a client of the API that FRR's ospfd opens with -a. It
// originates area-scope opaque LSAs and follows those in the database.
package ospfapi

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"
)

const timeout = 10 * time.Second

// Client is a connection to ospfd. One goroutine makes the requests, and another must keep
// calling Receive: ospfd blocks while its events are not read. Close may be called from any.
type Client struct {
	requests, events net.Conn
	reader           *bufio.Reader
	sequence         uint32
}

// Close ends the connection, upon which ospfd flushes the client's LSAs.
func (c *Client) Close() error { return errors.Join(c.requests.Close(), c.events.Close()) }

// Receive waits for the next event.
func (c *Client) Receive() (Event, error) {
	event, err := readEvent(c.reader)
	if err != nil {
		return nil, fmt.Errorf("reading from ospfd: %w", withoutPorts(err))
	}
	return event, nil
}

// RunsOn reports whether OSPF runs on an interface with this IPv4 address. It must have said so before
// any other request: those crash an ospfd that has no "router ospf", as it is for a moment at every start.
func (c *Client) RunsOn(addr netip.Addr) (bool, error) {
	// A link-scope LSA is always refused, since this client registers none. The reason tells.
	switch err := c.request(msgOriginate, originateRequest(linkOpaque, addr.As4(), ID{}, nil)); {
	case errors.Is(err, ErrNotRegistered):
		return true, nil
	case errors.Is(err, ErrNoInterface):
		return false, nil
	default:
		return false, err
	}
}

// Watch has Receive return the LSAs of all areas, then the RouterID, and from then on what changes.
func (c *Client) Watch() error {
	const anyOrigin, allAreas = 2, 0
	// In the mask, bit n-1 stands for LSA type n.
	filter := append(be.AppendUint16(nil, 1<<(areaOpaque-1)), anyOrigin, allAreas)
	for _, kind := range [...]messageType{msgSubscribe, msgSyncDatabase} {
		if err := c.request(kind, filter); err != nil {
			return err
		}
	}
	return c.request(msgSyncRouterID, make([]byte, 4))
}

// Register claims an opaque type, so that the client may originate it.
func (c *Client) Register(opaqueType uint8) error {
	return c.request(msgRegister, []byte{areaOpaque, opaqueType, 0, 0})
}

// Unregister gives an opaque type up, and flushes the router's LSAs of it.
func (c *Client) Unregister(opaqueType uint8) error {
	return c.request(msgUnregister, []byte{areaOpaque, opaqueType, 0, 0})
}

// Originate floods a new LSA at once, or replaces one when MinLSInterval allows. ospfd refreshes it.
func (c *Client) Originate(id ID, body []byte) error {
	if len(body) > MaxBody || len(body)%4 != 0 {
		return fmt.Errorf("an LSA cannot have a body of %d octets", len(body))
	}
	return c.request(msgOriginate, originateRequest(areaOpaque, [4]byte{}, id, body))
}

// Delete flushes an LSA at once. No event tells of that until it leaves the database, a minute later.
func (c *Client) Delete(id ID) error {
	b := append(be.AppendUint32(nil, id.Area), areaOpaque, id.Type, 0, 0)
	return c.request(msgDelete, be.AppendUint32(b, id.Opaque))
}

func (c *Client) request(kind messageType, body []byte) error {
	c.sequence++
	_ = c.requests.SetDeadline(time.Now().Add(timeout))
	if _, err := c.requests.Write(message{kind, c.sequence, body}.marshal()); err != nil {
		return fmt.Errorf("writing to ospfd: %w", withoutPorts(err))
	}
	reply, err := readMessage(c.requests)
	switch {
	case err != nil:
		return fmt.Errorf("waiting for ospfd's reply: %w", withoutPorts(err))
	case reply.kind != msgReply || reply.sequence != c.sequence || len(reply.body) == 0:
		return fmt.Errorf("message %d of type %d is no reply to request %d", reply.sequence, reply.kind, c.sequence)
	case reply.body[0] != 0:
		return Refusal(reply.body[0])
	}
	return nil
}
