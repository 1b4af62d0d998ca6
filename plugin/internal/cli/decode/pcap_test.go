package decode

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

func FuzzRead(f *testing.F) {
	frame, at := lldp.Frame{Payload: []byte("\x02\x02\x07a\x04\x02\x05b\x06\x02\x00\x0a")}.Marshal(), time.Unix(1_700_000_000, 123_456_000)
	info := gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}
	var old, next bytes.Buffer
	pcap := pcapgo.NewWriter(&old)
	ng, err := pcapgo.NewNgWriter(&next, layers.LinkTypeEthernet)
	if err = errors.Join(err, pcap.WriteFileHeader(1500, layers.LinkTypeEthernet), pcap.WritePacket(info, frame), ng.WritePacket(info, frame), ng.Flush()); err != nil {
		f.Fatal(err)
	}
	for _, file := range [][]byte{old.Bytes(), next.Bytes()} {
		var got time.Time
		if err := Read(bytes.NewReader(file), func(p Packet) error { got = p.Time; return nil }); err != nil || !got.Equal(at) {
			f.Errorf("a packet of %v: %v, %v", at, got, err)
		}
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		_ = Read(bytes.NewReader(file), func(p Packet) error {
			if view, _ := View(p, ext.DefaultSubtypes()); view.GetValid() == (view.GetFault() != "") {
				t.Errorf("%v", view)
			}
			return nil
		})
	})
}
