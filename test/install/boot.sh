# Boots a throw-away copy of a Debian root, from inside a lab node.
# Usage: boot.sh ROOT EMPTY_DIRECTORY NAMESPACE PACKAGE_DIRECTORY
set -e
mount -t tmpfs tmpfs "$2"
cd "$2"
mkdir upper work root
mount -t overlay overlay -o "lowerdir=$1,upperdir=upper,workdir=work" root

# With a cgroup and a /run/systemd of its own, nspawn needs no systemd on the machine.
mount -t cgroup2 cgroup2 /sys/fs/cgroup
mkdir -p "/sys/fs/cgroup/$3" /run/systemd
echo $$ >"/sys/fs/cgroup/$3/cgroup.procs"
mount -t tmpfs tmpfs /run/systemd

# The README turns forwarding on, so /proc/sys/net, which is the lab node's own, must be writable.
export SYSTEMD_NSPAWN_API_VFS_WRITABLE=network
SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --boot --directory=root --register=no --keep-unit \
	--hostname="$(uname -n)" --console=read-only --link-journal=no --resolv-conf=off \
	--network-namespace-path="/run/netns/$3" --capability=CAP_NET_ADMIN --bind-ro="$4:/mnt"
