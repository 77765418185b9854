#!/usr/bin/env bash
# Runs a small study across five sites while 30% of their answers are lost.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/build.sh
exec build/flexaladin run --study examples/randhie/study.toml --site examples/randhie/plan-*.csv \
  --loss 0.3 --deadline auto --out out/demo --overwrite "$@"
