#!/usr/bin/env bash
# Installs the peers, builds, and runs the benchmarks. `bench/run.sh --help` lists them.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/packages.sh"

install_packages liblinear-tools python3-venv r-base-core time
BUILD_TARGET=benchmarks "$root/scripts/build.sh"
peers=$(python_environment "$root/bench/requirements.txt")
"$peers/bin/pip" install --quiet --disable-pip-version-check --no-deps --force-reinstall "$root/client/python"
if [[ " $* " == *" network "* ]]; then
  install_packages dataset-fashion-mnist
  "$peers/bin/pip" install --quiet --disable-pip-version-check -r "$root/bench/requirements-torch.txt"
fi
if [[ " $* " == *" privacy "* ]]; then
  install_packages r-cran-survival
  DIFFPRIVLIB_PYTHON=$(python_environment "$root/bench/requirements-privacy.txt")/bin/python
  export DIFFPRIVLIB_PYTHON
fi
export FLWR_TELEMETRY_ENABLED=0 FLWR_DISABLE_UPDATE_CHECK=1
exec "$peers/bin/python" -B "$root/bench/main.py" "$@"
