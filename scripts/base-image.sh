#!/usr/bin/env bash
# Makes a Debian 12 image without a registry, from this machine's own apt settings, unless the
# engine has it already.
#   scripts/base-image.sh NAME
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

name=${1:?usage: scripts/base-image.sh NAME}
! docker image inspect "$name" >/dev/null 2>&1 || exit 0
install_packages debootstrap

find_mirror() {
  # shellcheck disable=SC2016  # apt expands this.
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' | sed -n 1p
}
[ -n "$(find_mirror)" ] || as_root apt-get update -qq
mirror=$(find_mirror)
[ -n "$mirror" ] || { echo "apt has no source for Debian 12; set BASE_IMAGE instead." >&2; exit 1; }

root=$(mktemp -d)
trap 'as_root rm -rf --one-file-system "$root"' EXIT
eval "$(apt-config shell proxy Acquire::http::Proxy)"
proxy=${proxy:-${http_proxy:-}}
as_root env ${proxy:+"http_proxy=$proxy"} debootstrap --variant=minbase bookworm "$root" "$mirror" >/dev/null
[ -z "$proxy" ] ||
  echo "Acquire::http::Proxy \"$proxy\";" | as_root tee "$root/etc/apt/apt.conf.d/proxy" >/dev/null
as_root chmod 755 "$root"
as_root tar -C "$root" -c --exclude='./var/cache/apt/archives/*.deb' --exclude='./var/lib/apt/lists/*' \
  --exclude='./usr/share/doc/*' --exclude='./usr/share/locale/*' . | docker import - "$name" >/dev/null
