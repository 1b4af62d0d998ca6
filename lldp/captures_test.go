package lldp_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

const captures = "../../shared/captures"

type decoded struct {
	Valid     bool     `json:"valid"`
	ChassisID string   `json:"chassis_id"`
	PortID    string   `json:"port_id"`
	TTL       uint16   `json:"ttl"`
	Name      string   `json:"system_name"`
	Addresses []string `json:"management_addresses"`
}

func TestVendorCaptures(t *testing.T) {
	text, err := os.ReadFile(filepath.Join(captures, "expected.json"))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the vendor captures are not part of the repository, and are absent here")
	}
	var expected map[string][]decoded
	if err = errors.Join(err, json.Unmarshal(text, &expected)); err != nil || len(expected) == 0 {
		t.Fatalf("%d captures listed: %v", len(expected), err)
	}
	for file, want := range expected {
		t.Run(file, func(t *testing.T) {
			var got []decoded
			for _, frame := range readCapture(t, file) {
				got = append(got, decode(t, frame))
			}
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func readCapture(t *testing.T, file string) (frames [][]byte) {
	t.Helper()
	b, err := os.ReadFile(filepath.Join(captures, file))
	if err != nil {
		t.Fatal(err)
	}
	var source gopacket.PacketDataSource
	if filepath.Ext(file) == ".pcapng" {
		source, err = pcapgo.NewNgReader(bytes.NewReader(b), pcapgo.DefaultNgReaderOptions)
	} else {
		source, err = pcapgo.NewReader(bytes.NewReader(b))
	}
	for err == nil {
		if b, _, err = source.ReadPacketData(); err == nil {
			frames = append(frames, b)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return frames
}

func decode(t *testing.T, b []byte) decoded {
	t.Helper()
	if bytes.HasPrefix(b[12:], []byte{0x81, 0x00}) { // the kernel strips the tag for a live port
		b = slices.Delete(b, 12, 16)
	}
	frame, ok := lldp.ParseFrame(b)
	if !ok {
		t.Fatalf("not LLDP: %x", b)
	}
	pdu, _, fault := lldp.Parse(frame.Payload)
	system, _ := lldp.ParseSystem(pdu.TLVs)
	if slices.ContainsFunc(pdu.TLVs, ext.DefaultSubtypes().IsHostPrefix) {
		t.Error("a vendor's TLV passes for a Host Prefix TLV")
	}
	d := decoded{Valid: fault == "", ChassisID: pdu.MSAP.Chassis.String(), PortID: pdu.MSAP.Port.String(), TTL: pdu.TTL, Name: system.Name}
	for _, m := range system.ManagementAddresses {
		d.Addresses = append(d.Addresses, m.Addr.String())
	}
	return d
}
