# shellcheck shell=bash
# The Debian 12 packages that the scripts need, and `install_packages NAME...`. Source this file.

BUILD_PACKAGES=(
  ccache cmake g++ ninja-build pkg-config
  libabsl-dev libboost-dev libcli11-dev libeigen3-dev libfast-float-dev libgrpc++-dev
  libopenblas-serial-dev libprotobuf-dev libspdlog-dev protobuf-compiler protobuf-compiler-grpc zlib1g-dev
)
TEST_PACKAGES=(
  chromium dataset-fashion-mnist libgtest-dev python3-grpcio python3-pil python3-protobuf
  python3-pytest python3-statsmodels
)
LINT_PACKAGES=(clang-format-16 clang-tidy-16 git python3-venv)
FUZZ_PACKAGES=(clang-16 libclang-rt-16-dev)

install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so install the equivalents of these yourself: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -x installed >/dev/null ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing: ${missing[*]}" >&2
  if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null || { echo "That needs root, and there is no sudo." >&2; return 1; }
    as_root=(sudo)
  fi
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}
