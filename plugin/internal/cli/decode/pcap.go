package decode

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"
)

// These two formats are read here because gopacket's pcapgo fills 5 MB of tables
// in every process that links it, each host's daemon included.

// maxBlockSize is far above what capture tools keep of a packet.
const maxBlockSize = 16 << 20

// record is a captured packet.
type record struct {
	linkType uint16
	time     time.Time
	data     []byte
}

// source returns io.EOF after the last record.
type source func() (record, error)

func open(in *bufio.Reader) (source, error) {
	if magic, _ := in.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) { // too short a file fails below
		plain, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(plain)
	}
	header, err := in.Peek(24)
	if err != nil {
		return nil, errors.New("it is too short")
	}
	for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch order.Uint32(header) {
		case blockSection:
			return (&pcapng{in: in, order: order}).next, nil
		case 0xa1b2c3d4:
			return openPcap(in, order, time.Microsecond)
		case 0xa1b23c4d:
			return openPcap(in, order, time.Nanosecond)
		}
	}
	return nil, fmt.Errorf("it starts with % x", header[:4])
}

// take reads a part that must be there.
func take(in io.Reader, size uint32) ([]byte, error) {
	if size > maxBlockSize {
		return nil, fmt.Errorf("a length of %d", size)
	}
	b := make([]byte, size)
	_, err := io.ReadFull(in, b)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return b, err
}

func openPcap(in *bufio.Reader, order binary.ByteOrder, tick time.Duration) (source, error) {
	file, err := take(in, 24)
	return func() (r record, err error) {
		var header [16]byte
		if _, err := io.ReadFull(in, header[:]); err != nil {
			return r, err
		}
		r.linkType = uint16(order.Uint32(file[20:]))
		r.time = time.Unix(int64(order.Uint32(header[:])), int64(order.Uint32(header[4:]))*int64(tick))
		r.data, err = take(in, order.Uint32(header[8:]))
		return r, err
	}, err
}

const (
	blockSection        = 0x0a0d0d0a
	blockInterface      = 1
	blockSimplePacket   = 3
	blockEnhancedPacket = 6
)

type pcapng struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	interfaces []captureInterface
}

type captureInterface struct {
	linkType  uint16
	perSecond uint64
}

func (p *pcapng) next() (record, error) {
	for {
		kind, body, err := p.block()
		switch {
		case err != nil:
			return record{}, err
		case kind == blockSection:
			p.interfaces = nil
		case kind == blockInterface && len(body) >= 8:
			p.interfaces = append(p.interfaces, captureInterface{p.order.Uint16(body), p.resolution(body[8:])})
		case kind == blockSimplePacket && len(body) >= 4 && len(p.interfaces) > 0:
			return record{linkType: p.interfaces[0].linkType, data: body[4:][:min(uint32(len(body)-4), p.order.Uint32(body))]}, nil
		case kind == blockEnhancedPacket:
			return p.packet(body)
		}
	}
}

func (p *pcapng) block() (kind uint32, body []byte, err error) {
	var header [12]byte // no block is shorter
	if _, err := io.ReadFull(p.in, header[:]); err != nil {
		return 0, nil, err
	}
	if kind = p.order.Uint32(header[:]); kind == blockSection {
		if p.order = binary.LittleEndian; header[8] == 0x1a {
			p.order = binary.BigEndian
		}
	}
	rest, err := take(p.in, p.order.Uint32(header[4:])-uint32(len(header)))
	return kind, append(header[8:], rest...)[:len(rest)], err
}

// resolution finds an interface's timestamp units a second among its options.
func (p *pcapng) resolution(options []byte) uint64 {
	const optionResolution, binaryFlag = 9, 0x80
	for ; len(options) > 4; options = options[min(len(options), 4+(int(p.order.Uint16(options[2:]))+3)&^3):] {
		if exponent := options[4]; p.order.Uint16(options) == optionResolution && exponent&binaryFlag != 0 {
			return 1 << min(63, exponent&^binaryFlag)
		} else if p.order.Uint16(options) == optionResolution {
			return uint64(math.Pow10(min(19, int(exponent))))
		}
	}
	return 1e6
}

func (p *pcapng) packet(b []byte) (record, error) {
	const headerSize = 20
	if len(b) < headerSize || p.order.Uint32(b) >= uint32(len(p.interfaces)) || p.order.Uint32(b[12:]) > uint32(len(b)-headerSize) {
		return record{}, errors.New("its block is malformed")
	}
	from, ticks := p.interfaces[p.order.Uint32(b)], uint64(p.order.Uint32(b[4:]))<<32|uint64(p.order.Uint32(b[8:]))
	fraction := math.Round(float64(ticks%from.perSecond) / float64(from.perSecond) * 1e9)
	return record{from.linkType, time.Unix(int64(ticks/from.perSecond), int64(fraction)), b[headerSize:][:p.order.Uint32(b[12:])]}, nil
}
