#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test.
#   --sanitize   all but the packages and containers, under AddressSanitizer and UndefinedBehaviorSanitizer, in build-sanitize/
#   --threads    the threaded code that has no gRPC, under ThreadSanitizer, in build-threads/
#   --no-run     stop after the build
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

build=build
target=all
options=(-DFLEXALADIN_BUILD_TESTS=ON)
run=true
for flag in "$@"; do
  case $flag in
    --sanitize)
      build=build-sanitize
      options+=(-DFLEXALADIN_SANITIZE=ON -DCMAKE_BUILD_TYPE=Debug "-DCMAKE_CXX_FLAGS_DEBUG=-O1 -g1")
      # Larger units parse the headers less often. The usual build keeps to less memory.
      options+=(-DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=40)
      # Recording a deep stack at every allocation is slow. This shortens only the reports.
      export ASAN_OPTIONS=malloc_context_size=8${ASAN_OPTIONS:+:$ASAN_OPTIONS}
      ;;
    --threads)
      build=build-threads
      target=thread_tests
      options+=(-DFLEXALADIN_SANITIZE_THREADS=ON -DCMAKE_BUILD_TYPE=Debug "-DCMAKE_CXX_FLAGS_DEBUG=-O0 -g1")
      options+=(-DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=40)
      ;;
    --no-run) run=false ;;
    *) echo "usage: scripts/test.sh [--sanitize | --threads] [--no-run]" >&2; exit 2 ;;
  esac
done
[ -z "${CI:-}" ] || options+=(-DFLEXALADIN_WERROR=ON)

install_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
unpack_package prometheus ./usr/bin/promtool
unpack_package postgresql-15 ./usr
export PATH=$PATH:$CACHE/usr/bin:$CACHE/usr/lib/postgresql/15/bin
sharing=()
if [ "$build" = build ] && shares_objects; then
  sharing=("CCACHE_REMOTE_STORAGE=file:$PWD/build-cache" CCACHE_RESHARE=1)
  # Security updates make these headers differ between host and image, but keep their ABI.
  sharing+=(CCACHE_IGNOREHEADERS=/usr/include/openssl:/usr/include/linux)
fi
env "${sharing[@]}" BUILD_DIR=$build BUILD_TARGET=$target scripts/build.sh "${options[@]}"
$run || exit 0
# Most end-to-end tests wait for timers, so there is room for one more than the processors.
ctest --test-dir "$build" --parallel "$(($(nproc) + 1))" --output-on-failure --no-tests=error
[ "$build" != build ] || scripts/test-containers.sh
