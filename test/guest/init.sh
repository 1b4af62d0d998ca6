#!/bin/busybox sh
# The guest's first process. If it ends, the kernel panics and qemu exits.
set -e
/bin/busybox --install -s /bin
export PATH=/bin
for module in /modules/*; do insmod "$module"; done

# The machine's root is read-only, under a layer of memory that takes all writes.
mkdir /machine /memory /guest
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 machine /machine
mount -t tmpfs tmpfs /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/machine,upperdir=/memory/upper,workdir=/memory/work overlay /guest

mount -t proc proc /guest/proc
mount -t sysfs sysfs /guest/sys
mount -t cgroup2 cgroup2 /guest/sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs /guest/run
mount -t devtmpfs devtmpfs /guest/dev
mkdir /guest/dev/pts /guest/dev/shm /guest/run/lock
mount -t devpts devpts /guest/dev/pts
mount -t tmpfs tmpfs /guest/dev/shm
ln -s /proc/self/fd /guest/dev/fd
ln -s fd/0 /guest/dev/stdin
ln -s fd/1 /guest/dev/stdout
ln -s fd/2 /guest/dev/stderr
ip link set lo up

# Not chroot: the kernel's calls of modprobe, and setns, must find the new root too.
cp /run.sh /guest/run/guest.sh
exec switch_root /guest /bin/sh -e /run/guest.sh
