#!/bin/bash
# Builds FRR's gRPC module from Debian's source package, for the frr that is
# installed in this Debian, which ships without it.
# Usage: grpc-module.sh MIRROR OUTPUT_DIRECTORY
set -euo pipefail

mirror=$1 output=$2
export DEBIAN_FRONTEND=noninteractive PATH=/usr/sbin:/usr/bin:/sbin:/bin
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
yang=libyang-dev
[ "$release" != bookworm ] || yang=libyang2-dev

apt-get update -qq
apt-get install -y -qq --no-install-recommends build-essential dpkg-dev patchelf autoconf automake libtool pkgconf bison flex \
	python3-dev libelf-dev libjson-c-dev libreadline-dev libcap-dev libc-ares-dev $yang \
	libgrpc++-dev libprotobuf-dev libprotobuf-c-dev protobuf-compiler protobuf-compiler-grpc protobuf-c-compiler >/dev/null

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial
echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $release main" >sources.list
apt=(apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts=/dev/null
	-o Dir::State::Lists="$work/lists" -o Dir::Cache="$work" -o APT::Sandbox::User=root)
"${apt[@]}" update
"${apt[@]}" source frr >/dev/null

cd frr-*/
{
	[ -x configure ] || autoreconf -i
	./configure --enable-grpc --disable-doc --disable-dependency-tracking --disable-static --enable-multipath=256 CFLAGS=-O0 CXXFLAGS="-O0 -std=gnu++17"
	generated=(lib/route_types.h grpc/frr-northbound.pb.cc grpc/frr-northbound.grpc.pb.cc)
	[ ! -e lib/mgmt.proto ] || generated+=(lib/mgmt.pb-c.c lib/vtysh_daemons.h)
	make -j"$(nproc)" "${generated[@]}"
	make -j"$(nproc)" lib/grpc.la
} >"$work/build.log" 2>&1 || {
	tail -n 40 "$work/build.log" >&2
	exit 1
}

mkdir -p "$output.part"
cp lib/.libs/grpc.so "$output.part"
cp -L grpc/.libs/libfrrgrpc_pb.so.0 "$output.part"
# So that the module finds its library beside it.
patchelf --set-rpath "$output" "$output.part/grpc.so"
mv "$output.part" "$output"
