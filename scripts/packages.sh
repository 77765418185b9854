# shellcheck shell=bash
# The Debian 12 packages that the scripts need, and `install_packages NAME...`. Source this file.

BUILD_PACKAGES=(
  ccache cmake g++ ninja-build pkg-config
  libabsl-dev libboost-dev libcli11-dev libcpp-httplib-dev libeigen3-dev libfast-float-dev
  libgrpc++-dev libmetis-dev libmumps-seq-dev libopenblas-serial-dev libprotobuf-dev libreadstat-dev
  libscotch-dev libspdlog-dev libssl-dev libtomlplusplus-dev libunistring-dev prometheus-cpp-dev
  protobuf-compiler protobuf-compiler-grpc zlib1g-dev
)
TEST_PACKAGES=(
  chromium dataset-fashion-mnist dpkg-dev file git libgtest-dev openssl postgresql-client-15
  python3-grpcio python3-pil python3-protobuf python3-pytest python3-statsmodels python3-torch
  python3-venv r-base-core r-cran-broom r-cran-emmeans r-cran-glmnet r-cran-haven r-cran-jsonlite
  r-cran-lme4 r-cran-mass r-cran-metafor r-cran-mice r-cran-nnet r-cran-proc r-cran-sandwich
  r-cran-survival ruby ruby-grpc systemd
)
LINT_PACKAGES=(clang-format-16 clang-tidy-16 git python3-venv r-cran-lintr)
FUZZ_PACKAGES=(clang-16 libclang-rt-16-dev)

CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/flexaladin

# In CI the image's build reuses the host's objects. ccache needs the folder as a plain URL for that.
shares_objects() { [ -n "${CI:-}" ] && [[ $PWD =~ ^[A-Za-z0-9/._-]+$ ]]; }

as_root() {
  if [ "$(id -u)" -eq 0 ]; then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    echo "That needs root, and there is no sudo." >&2
    return 1
  fi
}

install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so install the equivalents of these yourself: $*" >&2
    return
  fi
  local package missing=()
  for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -x installed >/dev/null ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing: ${missing[*]}" >&2
  as_root apt-get update -qq >&2
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Unpacks a folder or a file of a package into the cache. Installing these would start a server.
unpack_package() {
  local package=$1 wanted=$2
  [ ! -e "$CACHE/$package.unpacked" ] && command -v dpkg-deb >/dev/null || return 0
  mkdir -p "$CACHE"
  (
    cd "$CACHE"
    apt-get download -qq "$package" 2>/dev/null || { as_root apt-get update -qq; apt-get download -qq "$package"; }
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -x "$wanted"
    rm "$package"_*.deb
    touch "$package.unpacked"
  ) >&2
}

# Prints the folder of a cached virtual environment that holds the requirements in a file.
python_environment() {
  local folder
  folder=$CACHE/python-$(sha256sum <"$1" | cut -c1-12)
  if [ ! -e "$folder/ready" ]; then
    /usr/bin/python3 -m venv --clear "$folder" >&2 &&
      "$folder/bin/pip" install --quiet --disable-pip-version-check -r "$1" >&2 &&
      touch "$folder/ready" || return
  fi
  echo "$folder"
}
