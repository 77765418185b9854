#!/usr/bin/env bash
# Installs what is missing and builds build/flexaladin and the library. Arguments go to CMake.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

install_packages "${BUILD_PACKAGES[@]}"
build=${BUILD_DIR:-build}
cmake -S . -B "$build" -G Ninja --log-level=WARNING "$@" >&2
cmake --build "$build" --parallel "$(nproc)" --target "${BUILD_TARGET:-deliverables}" >&2
