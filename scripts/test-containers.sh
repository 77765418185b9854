#!/usr/bin/env bash
# Builds the image and runs the compose federations, with and without faults. Without a Docker engine
# it says that it skipped this, which in CI is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

if ! docker info >/dev/null 2>&1; then
  echo "SKIPPED the container tests: no Docker engine answers." >&2
  [ -z "${CI:-}" ]
  exit
fi
install_packages "${TEST_PACKAGES[@]}"
docker compose version >/dev/null 2>&1 || command -v docker-compose >/dev/null ||
  install_packages docker-compose
if [ -z "${BASE_IMAGE:-}" ]; then
  export BASE_IMAGE=flexaladin-base:12
  scripts/base-image.sh "$BASE_IMAGE"
fi
as_host=()
! shares_objects || as_host=(--build-arg "SOURCE_DIR=$PWD" --build-arg BUILD_OPTIONS=-DFLEXALADIN_WERROR=ON)
# The host's network, because its apt settings may not work from behind the engine's bridge.
build=(docker build --quiet --network host)
"${build[@]}" --build-arg BASE_IMAGE "${as_host[@]}" -f docker/Dockerfile -t flexaladin:test .
"${build[@]}" --build-arg BASE_IMAGE "${as_host[@]}" -f docker/Dockerfile -t flexaladin:test-sdk --target sdk .
"${build[@]}" --build-arg IMAGE=flexaladin:test --build-arg SDK_IMAGE=flexaladin:test-sdk \
  -t flexaladin:test-workload examples/workload
/usr/bin/python3 -B -m pytest -q tests/containers
