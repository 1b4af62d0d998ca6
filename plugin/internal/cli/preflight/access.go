package preflight

import (
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// identity is a user and its groups. Nothing is denied to the zero value.
type identity struct {
	uid    int
	groups []int
}

// identityOf returns the zero value if the user or a group is not known here, as with LDAP.
func identityOf(name string, moreGroups []string) identity {
	account, err := user.Lookup(name)
	if err != nil {
		return identity{}
	}
	numbers, err := account.GroupIds()
	if err != nil {
		return identity{}
	}
	for _, name := range moreGroups {
		if group, err := user.LookupGroup(name); err == nil {
			name = group.Gid
		}
		numbers = append(numbers, name)
	}
	var ids []int
	for _, number := range append([]string{account.Uid}, numbers...) {
		id, err := strconv.Atoi(number)
		if err != nil {
			return identity{}
		}
		ids = append(ids, id)
	}
	return identity{uid: ids[0], groups: ids[1:]}
}

// isDenied asks the kernel, so that ACLs count too. Only root can; for other users the answer is false.
// The IDs belong to a thread, so it uses one that is then thrown away.
func (id identity) isDenied(path string, mode uint32) bool {
	if id.uid == 0 || os.Geteuid() != 0 {
		return false
	}
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread() // and never unlocked
		err := errors.Join(unix.Setgroups(id.groups), unix.Setfsgid(id.groups[0]), unix.Setfsuid(id.uid))
		if err == nil {
			err = unix.Faccessat2(unix.AT_FDCWD, path, mode, unix.AT_EACCESS)
		}
		result <- err
	}()
	return errors.Is(<-result, unix.EACCES)
}

// nearestExisting returns path if it exists, or else the innermost folder around it that does.
func nearestExisting(path string) string {
	for path = filepath.Clean(path); path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Stat(path); err == nil {
			break
		}
	}
	return path
}

// resolve follows the symbolic links in the part of path that exists.
func resolve(path string) string {
	existing := nearestExisting(path)
	target, err := filepath.EvalSymlinks(existing)
	if err != nil {
		return path
	}
	return filepath.Join(target, strings.TrimPrefix(filepath.Clean(path), existing))
}

// enclosing returns the first of places that is path or has it inside.
func enclosing(places []string, path string) (place string, found bool) {
	for _, place := range places {
		if rest, err := filepath.Rel(resolve(place), resolve(path)); err == nil && filepath.IsLocal(rest) {
			return place, true
		}
	}
	return "", false
}
