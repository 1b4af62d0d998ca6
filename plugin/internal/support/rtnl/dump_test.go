package rtnl

import (
	"encoding/binary"
	"errors"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOnlyACleanEndCompletesAListing(t *testing.T) {
	code := func(errno unix.Errno) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(-int32(errno))) }
	for _, test := range []struct {
		last Message
		want error
	}{
		{Message{Type: unix.NLMSG_DONE, Body: code(0)}, errListed},
		{Message{Type: unix.NLMSG_DONE, Body: code(unix.EMSGSIZE)}, unix.EMSGSIZE},
		{Message{Type: unix.NLMSG_ERROR, Body: code(unix.EBUSY)}, unix.EBUSY},
		{Message{Type: unix.NLMSG_DONE, Flags: unix.NLM_F_DUMP_INTR, Body: code(0)}, ErrInterrupted},
	} {
		if err := takeAnswer(test.last, nil); !errors.Is(err, test.want) {
			t.Errorf("%+v ends the listing with %v, want %v", test.last, err, test.want)
		}
	}
}
