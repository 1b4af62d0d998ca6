#!/bin/sh
# Removes the lab whose folder holds this copy of the script.
dir=$(dirname "$(realpath "$0")")
case $dir in /tmp/lldproute-lab*) ;; *) echo "$dir is not a lab" >&2 && exit 1 ;; esac

status=0
rm -f "$dir/open" # stops the processes that are still on their way in
touch "$dir/pids"
for path in /run/netns/"${dir##*/}"-*; do
	[ -e "$path" ] || continue
	# A pid may have been reused, so it counts only while it is in the namespace.
	for pid in $(ip netns pids "${path##*/}" | grep -Fxf "$dir/pids"); do
		kill -KILL "-$pid"
	done
	ip netns delete "${path##*/}" || status=1
done
rm -rf "$dir" && exit $status
