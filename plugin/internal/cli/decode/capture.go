// Package decode spells out the LLDP frames in a packet capture.
package decode

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"lldproute/lldp"
)

// The link types of pcap.
const (
	linkEthernet = 1
	linkCooked   = 113
	linkCooked2  = 276
)

// Packet is an LLDP frame of a capture.
type Packet struct {
	// Number counts all of the capture's packets, from 1.
	Number int
	Time   time.Time
	VLANs  []uint32
	// Frame has no destination if the capture is a cooked one.
	lldp.Frame
}

// Read calls each for the LLDP frames of a pcap or pcapng file, which may be gzipped.
func Read(r io.Reader, each func(Packet) error) error {
	next, err := open(bufio.NewReader(r))
	if err != nil {
		return fmt.Errorf("not a pcap or pcapng file (%w); make one with tcpdump -w FILE ether proto 0x88cc", err)
	}
	for number := 1; ; number++ {
		record, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("the capture is damaged or cut short at packet %d (%w); repair it with editcap", number, err)
		}
		packet, isLLDP, err := unwrap(record.linkType, record.data)
		if packet.Number, packet.Time = number, record.time; isLLDP {
			err = each(packet)
		}
		if err != nil {
			return err
		}
	}
}

func unwrap(linkType uint16, data []byte) (packet Packet, isLLDP bool, err error) {
	var source, protocol, payload int // offsets
	switch linkType {
	case linkEthernet:
		source, protocol, payload = 6, 12, 14
		copy(packet.Destination[:], data)
	case linkCooked:
		source, protocol, payload = 6, 14, 16
	case linkCooked2:
		source, protocol, payload = 12, 0, 20
	default:
		return packet, false, fmt.Errorf("link type %d is not Ethernet or Linux cooked; capture on an Ethernet interface", linkType)
	}
	if len(data) < payload {
		return packet, false, nil
	}
	packet.Source, packet.Payload = lldp.MAC(data[source:]), data[payload:]
	etherType := binary.BigEndian.Uint16(data[protocol:])
	for (etherType == 0x8100 || etherType == 0x88a8 || etherType == 0x9100) && len(packet.Payload) >= 4 {
		packet.VLANs = append(packet.VLANs, uint32(binary.BigEndian.Uint16(packet.Payload)&0x0fff))
		etherType, packet.Payload = binary.BigEndian.Uint16(packet.Payload[2:]), packet.Payload[4:]
	}
	return packet, etherType == lldp.EtherType, nil
}
