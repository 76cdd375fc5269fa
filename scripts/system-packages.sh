#!/usr/bin/env bash
# Installs the Debian packages that the system tests need, or the ones given as arguments.
# Without root it names the missing ones.
set -euo pipefail

packages=("$@")
if [ ${#packages[@]} -eq 0 ]; then
  packages=(
    iproute2 nftables curl openssl procps mosquitto mosquitto-clients
    avahi-daemon libnss-mdns faketime dnsmasq-base unbound
    gnupg apt-utils dpkg-dev auto-apt-proxy python3-pip python3-venv skopeo docker-registry
    zim-tools zstd xz-utils containerd docker.io docker-compose podman runc
    chromium fonts-dejavu-core prometheus lintian systemd systemd-container git
    qemu-user-static libstdc++6-arm64-cross libatomic1-arm64-cross
    gcc libc6-dev gcc-arm-none-eabi
  )
fi

missing=()
for package in "${packages[@]}"; do
  status=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null || true)
  [ "$status" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

if [ "$(id -u)" -ne 0 ]; then
  echo "Install these first: sudo apt-get install --no-install-recommends ${missing[*]}" >&2
  exit 1
fi
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
