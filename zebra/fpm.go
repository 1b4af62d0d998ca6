package zebra

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"
)

const (
	fpmHeaderSize = 4
	fpmVersion    = 1
	fpmNetlink    = 1
	fpmProtobuf   = 2
)

// FPMFrame is one frame of zebra's stream to a forwarding plane manager, with its header.
type FPMFrame []byte

// ReadFPMFrame reads the next frame, into buffer if that is large enough.
func ReadFPMFrame(r io.Reader, buffer []byte) (FPMFrame, error) {
	frame := slices.Grow(buffer[:0], fpmHeaderSize)[:fpmHeaderSize]
	if _, err := io.ReadFull(r, frame); err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint16(frame[2:]))
	if frame[0] != fpmVersion || frame[1] != fpmNetlink && frame[1] != fpmProtobuf || size < fpmHeaderSize {
		return nil, fmt.Errorf("not an FPM header: % x", frame)
	}
	frame = slices.Grow(frame, size-fpmHeaderSize)[:size]
	if _, err := io.ReadFull(r, frame[fpmHeaderSize:]); err != nil {
		return nil, fmt.Errorf("an FPM frame is cut short: %w", err)
	}
	return frame, nil
}

// Netlink returns the frame's rtnetlink messages, or nil if it is in another format.
func (f FPMFrame) Netlink() []byte {
	if f[1] != fpmNetlink {
		return nil
	}
	return f[fpmHeaderSize:]
}
