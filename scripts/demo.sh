#!/usr/bin/env bash
# Fits a Poisson regression across five sites while 30% of their answers are lost.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/build.sh
exec build/flexaladin run --config examples/randhie/job.toml --site examples/randhie/plan-*.csv \
  --loss 0.3 --deadline auto --out out/demo --overwrite "$@"
