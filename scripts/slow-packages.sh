#!/usr/bin/env bash
# Installs the Debian packages that the slow tests need, beside those of the system tests.
set -euo pipefail
cd "$(dirname "$0")"

bash system-packages.sh
bash system-packages.sh \
  cargo-web maven gradle ruby-bundler r-base-core \
  nix-bin ostree flatpak git-lfs
