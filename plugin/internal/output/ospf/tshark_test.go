package ospf

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// lsUpdate returns a pcap file of one IPv4 packet: an LS Update with the body in an LSA of opaque type 8.
func lsUpdate(body []byte) []byte {
	size := func(headers int) []byte { return be.AppendUint16(nil, uint16(headers+len(body))) }
	return slices.Concat(
		unhex("a1b2c3d4 0002 0004 00000000 00000000 0000ffff 00000065  00000000 00000000 0000"), size(68), unhex("0000"), size(68),
		unhex("4500"), size(68), unhex("00000000 0159 0000 0a000001 e0000005"),
		unhex("0204"), size(48), unhex("0a000001 00000000 0000 0000 0000000000000000  00000001"),
		unhex("0001 420a 08000001 0a000001 80000001 0000"), size(20), body)
}

// TestTshark has a decoder that is not ours read a bundle: the tshark of $LLDPROUTE_FRR_ROOT, or else the machine's.
func TestTshark(t *testing.T) {
	body := encode(r1.RouterID, lsaCases["bundle"].link)
	text := tshark(t, body, "Extended Link Opaque LSA", "Type: PTP ID: 10.0.0.2 Data: 192.0.2.1",
		"Remote IPv4 Address: 192.0.2.2", "Local Interface ID: 5 Remote Interface ID: 6")
	if n := strings.Count(text, "(24) TLV Length: 16"); n != 2 {
		t.Errorf("%d members in %s", n, text)
	}
	// Up to 4.4, tshark does not look into sub-TLV 24. It reads a member's attributes when they are moved up a level.
	header, subTLVs := body[4:4+linkHeaderSize], split(body[4+linkHeaderSize:])
	for i, want := range []string{"Local: 11, Remote: 21", "Local: 12, Remote: 22"} {
		tshark(t, appendTLV(nil, tlvExtendedLink, slices.Concat(header, subTLVs[2+i].value[4:])), want)
	}
}

// tshark returns the decoded LSA on one line, and checks that it has the phrases.
func tshark(t *testing.T, body []byte, phrases ...string) string {
	t.Helper()
	command := []string{"tshark", "-n", "-r", "-", "-O", "ospf"}
	if root := os.Getenv("LLDPROUTE_FRR_ROOT"); root != "" {
		command = append([]string{"chroot", root}, command...)
	}
	if _, err := exec.LookPath(command[0]); err != nil {
		t.Skip(err)
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin = bytes.NewReader(lsUpdate(body))
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	text := strings.Join(strings.Fields(string(out)), " ")
	if strings.Contains(text, "Malformed") || slices.ContainsFunc(phrases, func(p string) bool { return !strings.Contains(text, p) }) {
		t.Errorf("want %q in\n%s", phrases, out)
	}
	return text
}
