#!/usr/bin/env bash
# Runs a small study across five sites while 30% of their answers are lost.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/build.sh
# In the environment, so that a flag of the caller's can take their place.
export FLEXALADIN_STUDY=examples/randhie/study.toml FLEXALADIN_OUT=out/demo FLEXALADIN_OVERWRITE=true
export FLEXALADIN_LOSS=0.3 FLEXALADIN_DEADLINE=auto
exec build/flexaladin run --site examples/randhie/plan-*.csv "$@"
