#!/bin/bash
# Installs what the tests, the demo and the benchmarks need on Debian 12 or 13.
# Each step does nothing when its result is already there.
set -euo pipefail

cache=${LLDPROUTE_CACHE:-/var/cache/lldproute-test}
grpc_module=/opt/lldproute-test/grpc-module
export DEBIAN_FRONTEND=noninteractive

need_root() {
	[ "$(id -u)" = 0 ] && return
	echo "This needs root, to install Debian packages and make network namespaces: run it again with sudo." >&2
	exit 1
}

# packages installs the missing ones. Their services are neither started nor
# enabled, since the lab runs its own copies.
packages() {
	local missing=() name policy=/usr/sbin/policy-rc.d
	for name; do
		[ "$(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || missing+=("$name")
	done
	[ ${#missing[@]} = 0 ] && return
	if [ ! -e $policy ]; then
		printf '#!/bin/sh\nexit 101\n' >$policy
		chmod +x $policy
		trap 'rm -f /usr/sbin/policy-rc.d' EXIT
	fi
	apt-get update -qq
	apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
	for name in "${missing[@]}"; do
		case $name in frr | lldpd | gobgpd | exabgp | bird2 | prometheus) systemctl disable "${name%2}" >/dev/null 2>&1 || true ;; esac
	done
}

this_release() { (. /etc/os-release && echo "$VERSION_CODENAME"); }
other_release() { if [ "$(this_release)" = bookworm ]; then echo trixie; else echo bookworm; fi; }

mirror() {
	# shellcheck disable=SC2016
	apt-get indextargets --format '$(RELEASE) $(REPO_URI)' | awk -v r="$(this_release)" '$1 == r && !seen++ { print $2 }'
}

# debian_root RELEASE NAME PACKAGES [OPTION...] makes a minimal Debian in the cache.
debian_root() {
	local dir=$cache/$2 keyring=/usr/share/keyrings/debian-archive-keyring.gpg
	[ -d "$dir" ] && return
	packages mmdebstrap debian-archive-keyring
	[ -n "$(mirror)" ] || apt-get update -qq
	mkdir -p "$cache"
	rm -rf "$dir.part"
	mmdebstrap --quiet --variant=apt --include="$3" "${@:4}" "$1" "$dir.part" "deb [signed-by=$keyring] $(mirror) $1 main" &&
		mv "$dir.part" "$dir"
}

step_make() { packages make; }

promtool_package() { if [ "$(this_release)" = bookworm ]; then echo prometheus; else echo promtool; fi; }

step_demo() { packages frr iproute2 iputils-ping; }

step_test() {
	step_demo
	packages gcc libc6-dev lldpd tshark nftables procps gobgpd exabgp "$(promtool_package)" graphviz git
}

step_bench() { packages frr iproute2 bird2; }

step_other_frr() { debian_root "$(other_release)" other-frr frr,iproute2,tshark; }

# step_testing_frr may leave no root, since Debian testing cannot be installed every day.
step_testing_frr() {
	local log=$cache/testing-frr.log validity
	[ -d "$cache/testing-frr" ] && return
	packages mmdebstrap debian-archive-keyring
	mkdir -p "$cache"
	# mmdebstrap ignores the machine's apt settings, and a mirror's index of testing may be past its date.
	validity=$(apt-config dump Acquire::Check-Valid-Until)
	debian_root testing testing-frr frr,iproute2,tshark ${validity:+"--aptopt=$validity"} >"$log" 2>&1 ||
		echo "Debian testing could not be installed, so its FRR is not tested; see $log."
}

# step_grpc builds FRR's gRPC module for both releases, into /opt of each.
step_grpc() {
	local script root
	script=$(dirname "$0")/grpc-module.sh
	step_other_frr
	for root in / "$cache/other-frr"; do
		[ -d "$root$grpc_module" ] && continue
		[ -n "$(mirror)" ] || apt-get update -qq
		chroot "$root" bash -c "$(cat "$script")" grpc-module.sh "$(mirror)" "$grpc_module"
	done
}

# step_install makes clean Debians with systemd for test/install.
step_install() {
	local release
	packages lintian systemd-container git procps
	for release in bookworm trixie; do
		debian_root $release "systemd-$release" systemd,systemd-sysv,dbus,passwd,adduser,frr,iproute2,iputils-ping,procps,curl,bind9-dnsutils,netcat-openbsd
	done
}

# step_guest unpacks Debian's kernel for test/guest. The machine's own stays as it is.
step_guest() {
	local dir=$cache/guest-kernel image
	packages qemu-system-x86 busybox-static cpio kmod
	[ -d "$dir" ] && return
	apt-get update -qq
	image=$(apt-cache depends linux-image-amd64 | awk '$1 == "Depends:" && !seen++ { print $2 }')
	rm -rf "$dir.part"
	mkdir -p "$dir.part"
	(
		cd "$dir.part"
		apt-get download -qq -o APT::Sandbox::User=root "$image"
		dpkg -x ./*.deb .
		rm ./*.deb
		[ -d lib ] || ln -s usr/lib lib
		depmod -b . "${image#linux-image-}"
	)
	mv "$dir.part" "$dir"
}

need_root
for step; do
	"step_${step//-/_}"
done
