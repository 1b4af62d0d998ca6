package privilege

import (
	"errors"
	"fmt"
	"math"
	"os/user"
	"strconv"
)

// SocketGroup returns the ID of a socket_group, which is a name in /etc/group or a number.
func SocketGroup(name string) (uint32, error) {
	// To chown, the highest number means "no change".
	if gid, err := strconv.ParseUint(name, 10, 32); err == nil && gid != math.MaxUint32 {
		return uint32(gid), nil
	}
	group, err := user.LookupGroup(name)
	if errors.As(err, new(user.UnknownGroupError)) {
		return 0, fmt.Errorf("socket_group: /etc/group has no group %q; create it with groupadd, or give the group's number", name)
	}
	if err != nil {
		return 0, fmt.Errorf("socket_group: %w", err)
	}
	gid, err := strconv.ParseUint(group.Gid, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("socket_group: the ID of %q: %w", name, err)
	}
	return uint32(gid), nil
}
