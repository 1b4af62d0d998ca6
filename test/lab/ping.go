package lab

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Pinger sends echo requests at a steady pace. ping(8) would slow down when
// replies stop, and count the request in flight at its end as lost.
type Pinger struct {
	conn           *icmp.PacketConn
	target         net.IPAddr
	request, reply icmp.Type
	id             int

	stop             chan struct{}
	sender, receiver sync.WaitGroup
	sent, received   atomic.Int64
	lastReply        time.Time
	longestGap       time.Duration
}

// PingResult is what a Pinger saw.
type PingResult struct {
	Sent, Lost int
	// LongestGap is the longest time between two replies.
	LongestGap time.Duration
}

// StartPing pings an address from the node until Stop.
func (n *Node) StartPing(target netip.Addr, interval time.Duration) (*Pinger, error) {
	p := &Pinger{
		target: net.IPAddr{IP: target.AsSlice()}, request: ipv4.ICMPTypeEcho, reply: ipv4.ICMPTypeEchoReply,
		id:   rand.N(1 << 16),
		stop: make(chan struct{}),
	}
	network := "ip4:icmp"
	if target.Is6() {
		network, p.request, p.reply = "ip6:58", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	err := n.Do(func() (err error) {
		p.conn, err = icmp.ListenPacket(network, "")
		return err
	})
	if err == nil && target.Is6() {
		err = p.acceptOnlyReplies()
	}
	if err != nil {
		return nil, err
	}
	p.sender.Go(func() { p.send(interval) })
	p.receiver.Go(p.receive)
	return p, nil
}

// acceptOnlyReplies keeps out neighbour discovery. To name a link-local sender's zone, Go lists the
// interfaces, which blocks for seconds while the kernel takes down another test's namespaces.
func (p *Pinger) acceptOnlyReplies() error {
	var filter ipv6.ICMPFilter
	filter.SetAll(true)
	filter.Accept(ipv6.ICMPTypeEchoReply)
	return p.conn.IPv6PacketConn().SetICMPFilter(&filter)
}

func (p *Pinger) send(interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		echo := icmp.Message{Type: p.request, Body: &icmp.Echo{ID: p.id, Seq: int(p.sent.Add(1))}}
		if packet, err := echo.Marshal(nil); err == nil {
			_, _ = p.conn.WriteTo(packet, &p.target) // with no route it is lost like any other
		}
		select {
		case <-ticker.C:
		case <-p.stop:
			return
		}
	}
}

func (p *Pinger) receive() {
	buffer := make([]byte, 1500)
	for {
		n, _, err := p.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		message, err := icmp.ParseMessage(p.reply.Protocol(), buffer[:n])
		if err != nil || message.Type != p.reply {
			continue
		}
		if echo, ok := message.Body.(*icmp.Echo); ok && echo.ID == p.id {
			now := time.Now()
			if p.received.Add(1) > 1 {
				p.longestGap = max(p.longestGap, now.Sub(p.lastReply))
			}
			p.lastReply = now
		}
	}
}

// Replies counts the replies so far.
func (p *Pinger) Replies() int { return int(p.received.Load()) }

// Stop ends the ping, after giving the replies in flight time to arrive. It may be called again.
func (p *Pinger) Stop() PingResult {
	select {
	case <-p.stop:
	default:
		close(p.stop)
		p.sender.Wait()
		for start := time.Now(); p.received.Load() < p.sent.Load() && time.Since(start) < 500*time.Millisecond; {
			time.Sleep(time.Millisecond)
		}
		_ = p.conn.Close() // only to wake the receiver
		p.receiver.Wait()
	}
	sent := int(p.sent.Load())
	return PingResult{Sent: sent, Lost: sent - p.Replies(), LongestGap: p.longestGap}
}
