#!/bin/bash
# Builds the Debian package. Usage: build-deb.sh VERSION ARCHITECTURE OUTPUT_DIRECTORY
set -euo pipefail
umask 022

version=$1 arch=$2
mkdir -p "$3"
output=$(realpath "$3")
cd "$(dirname "$0")/.."
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
doc=$root/usr/share/doc/lldproute
export CGO_ENABLED=0 SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}

put() { install -D -m "${3:-644}" "$1" "$root/$2"; }

licences() {
	local module directory file
	GOARCH=$arch go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./plugin/cmd/lldproute | sort -u |
		while read -r module directory; do
			printf '\n== %s\n\n' "$module"
			for file in "$directory"/{LICENSE*,COPYING*,NOTICE*}; do
				[ -f "$file" ] || continue
				if grep -q 'TERMS AND CONDITIONS FOR USE' "$file"; then echo 'Apache License 2.0'; else tr -d '\r' <"$file"; fi
			done
		done
	printf '\n== Go\n\n'
	cat "$(go env GOROOT)/LICENSE" 2>/dev/null || echo 'BSD 3-Clause License'
}

links() { grep -oP '(\]\(|^\[[^]]+\]: +|\b(src|href)=")\K[^\s)"#]+' "$1" || [ $? = 1 ]; }

# put_page installs a file of the manual, and each file that it links to, at the same path as in the repository.
# So the links work as they are written.
put_page() {
	local link target
	[ ! -e "$doc/$1" ] || return 0
	install -D -m 644 "$1" "$doc/$1"
	[[ $1 == *.md ]] || return 0
	links "$1" | while read -r link; do
		target=$(realpath -ms --relative-base=. "$(dirname "$1")/$link")
		# Not a URL, a path outside the repository, or code that looks like a link.
		[[ -e $target && $target != /* && $target != . ]] || continue
		find "$target" -type f | while read -r target; do put_page "$target"; done
	done
}

GOARCH=$arch go build -tags grpcnotrace -trimpath -buildvcs=false -ldflags "-s -w -X lldproute/plugin/internal/cli.version=$version" \
	-o "$root/usr/bin/lldproute" ./plugin/cmd/lldproute
go run -trimpath ./plugin/internal/cli/mangen config/reference.toml "$root/usr/share"
# Any change to this file, even of a comment, makes dpkg stop an upgrade to ask which version to keep.
put packaging/lldproute.toml etc/lldproute/lldproute.toml
install -d "$root/etc/lldproute/lldproute.d"
put packaging/systemd/lldproute.service lib/systemd/system/lldproute.service
put packaging/systemd/lldproute-flush.service lib/systemd/system/lldproute-flush.service
put packaging/systemd/lldproute-generator lib/systemd/system-generators/lldproute-generator 755
put packaging/lldproute.lua usr/share/lldproute/lldproute.lua
put plugin/api/v1/lldproute.proto usr/share/lldproute/lldproute.proto
put packaging/debian/lintian-overrides usr/share/lintian/overrides/lldproute
install -D -m 644 -t "$doc/examples" packaging/examples/* config/reference.toml
for page in README.md docs/*; do put_page "$page"; done
{ cat packaging/debian/copyright && licences; } >"$doc/copyright"
printf 'lldproute (%s) unstable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$version" "$version" \
	"$(sed -n 's/^Maintainer: //p' packaging/debian/control)" "$(date -R -u -d "@$SOURCE_DATE_EPOCH")" >"$doc/changelog"
gzip -9n "$doc/changelog" "$root"/usr/share/man/*/*

size=$(du -sk "$root" | cut -f1)
sums=$(cd "$root" && find usr lib -type f -exec md5sum {} + | sort -k2)
install -D -m 755 -t "$root/DEBIAN" packaging/debian/{postinst,prerm,postrm}
sed "s/@VERSION@/$version/; s/@ARCH@/$arch/; s/@SIZE@/$size/" packaging/debian/control >"$root/DEBIAN/control"
echo /etc/lldproute/lldproute.toml >"$root/DEBIAN/conffiles"
echo "$sums" >"$root/DEBIAN/md5sums"
dpkg-deb --root-owner-group -Zxz -z1 --build "$root" "$output/lldproute_${version}_$arch.deb"
