#!/usr/bin/env bash
# Runs each libFuzzer target under ASan and UBSan. A failing input is left in build-fuzz/.
#   scripts/fuzz.sh [SECONDS [TARGET...]]
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

seconds=${1:-600}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || mapfile -t targets < <(basename -s _fuzzer.cc tests/fuzz/*_fuzzer.cc)

install_packages "${TEST_PACKAGES[@]}" "${FUZZ_PACKAGES[@]}"
BUILD_DIR=build-fuzz BUILD_TARGET=fuzzers scripts/build.sh -DCMAKE_CXX_COMPILER=clang++-16 \
  -DFLEXALADIN_BUILD_TESTS=ON -DFLEXALADIN_SANITIZE=ON -DFLEXALADIN_FUZZ=ON \
  -DCMAKE_BUILD_TYPE=Debug "-DCMAKE_CXX_FLAGS_DEBUG=-O1 -g1"
for target in "${targets[@]}"; do
  mkdir -p "build-fuzz/corpus/$target"
  "build-fuzz/tests/${target}_fuzzer" "build-fuzz/corpus/$target" -max_total_time="$seconds" \
    -timeout=20 -artifact_prefix="build-fuzz/$target-" -print_final_stats=1
done
