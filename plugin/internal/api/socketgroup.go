package api

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/support/privilege"
)

// aclAttribute holds a file's POSIX access control list.
const aclAttribute = "system.posix_acl_access"

// Admit opens the listening socket to a socket_group, in place of the one before. With "" it has the group that it was made with.
// undo returns to the group before. Admit is not safe for concurrent use.
func (s *Socket) Admit(group string) (undo func() error, err error) {
	gid, before := s.ownGID, s.gid
	if group != "" {
		if gid, err = privilege.SocketGroup(group); err != nil {
			return nil, err
		}
	}
	return func() error { return s.setGroup(before) }, s.setGroup(gid)
}

// setGroup falls back on an ACL, since only a group's members may chown to it. That spares the service CAP_CHOWN.
func (s *Socket) setGroup(gid uint32) error {
	if gid == s.gid {
		return nil
	}
	err := os.Lchown(s.path, -1, int(gid))
	byACL := errors.Is(err, fs.ErrPermission)
	switch {
	case byACL:
		if err = unix.Lsetxattr(s.path, aclAttribute, aclFor(gid), 0); err == nil {
			err = os.Lchown(s.path, -1, int(s.ownGID))
		}
	case err == nil && s.byACL:
		err = unix.Lremovexattr(s.path, aclAttribute)
	}
	if err != nil {
		return fmt.Errorf("socket_group: cannot open %s to group %d: %w; add the daemon's user to that group, and restart it", s.path, gid, err)
	}
	s.gid, s.byACL = gid, byACL
	return nil
}

// aclFor returns mode 0660 with one more group that may read and write, in the layout of linux/posix_acl_xattr.h.
func aclFor(gid uint32) []byte {
	const (
		version = 2

		tagOwner, tagOwnGroup, tagGroup, tagMask, tagOther = 0x01, 0x04, 0x08, 0x10, 0x20

		readWrite = 6
		noID      = math.MaxUint32
	)
	acl := binary.LittleEndian.AppendUint32(nil, version)
	for _, entry := range []struct {
		tag, permissions uint16
		id               uint32
	}{
		{tagOwner, readWrite, noID}, {tagOwnGroup, readWrite, noID}, {tagGroup, readWrite, gid}, {tagMask, readWrite, noID}, {tagOther, 0, noID},
	} {
		acl = binary.LittleEndian.AppendUint16(acl, entry.tag)
		acl = binary.LittleEndian.AppendUint16(acl, entry.permissions)
		acl = binary.LittleEndian.AppendUint32(acl, entry.id)
	}
	return acl
}
