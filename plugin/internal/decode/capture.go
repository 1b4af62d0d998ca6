// Package decode spells out the LLDP frames in a packet capture.
package decode

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"lldproute/lldp"
)

// maxPacketSize is the most that capture tools keep of a packet.
const maxPacketSize = 256 << 10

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
func Read(r io.Reader, each func(Packet) error) (err error) {
	defer func() {
		// The library trusts a damaged file's lengths further than it should.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the capture is damaged (%v); repair it with editcap", cause)
		}
	}()
	source, linkType, err := open(bufio.NewReader(r))
	if err != nil {
		return fmt.Errorf("not a pcap or pcapng file (%w); make one with tcpdump -w FILE ether proto 0x88cc", err)
	}
	for number := 1; ; number++ {
		data, info, err := source.ReadPacketData()
		if errors.Is(err, io.EOF) && info.CaptureLength == 0 { // with a length, a header came without its packet
			return nil
		}
		if err != nil {
			return fmt.Errorf("the capture is damaged or cut short at packet %d (%w); repair it with editcap", number, err)
		}
		if len(info.AncillaryData) > 0 {
			linkType, _ = info.AncillaryData[0].(layers.LinkType)
		}
		packet, isLLDP, err := unwrap(linkType, data)
		if packet.Number, packet.Time = number, info.Timestamp; isLLDP {
			err = each(packet)
		}
		if err != nil {
			return err
		}
	}
}

func open(in *bufio.Reader) (gopacket.PacketDataSource, layers.LinkType, error) {
	switch magic, _ := in.Peek(4); { // too short a file fails below
	case bytes.HasPrefix(magic, []byte{0x1f, 0x8b}):
		plain, err := gzip.NewReader(in)
		if err != nil {
			return nil, 0, err
		}
		return open(bufio.NewReader(plain))
	case bytes.Equal(magic, []byte{0x0a, 0x0d, 0x0d, 0x0a}):
		reader, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
		return reader, 0, err
	default:
		reader, err := pcapgo.NewReader(in)
		if err != nil {
			return nil, 0, err
		}
		reader.SetSnaplen(maxPacketSize)
		return reader, reader.LinkType(), nil
	}
}

func unwrap(linkType layers.LinkType, data []byte) (packet Packet, isLLDP bool, err error) {
	var source, protocol, payload int // offsets
	switch linkType {
	case layers.LinkTypeEthernet:
		source, protocol, payload = 6, 12, 14
		copy(packet.Destination[:], data)
	case layers.LinkTypeLinuxSLL:
		source, protocol, payload = 6, 14, 16
	case layers.LinkTypeLinuxSLL2:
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
