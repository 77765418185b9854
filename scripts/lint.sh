#!/usr/bin/env bash
# Checks formatting, and runs clang-tidy, ruff and mypy. Run scripts/test.sh first: clang-tidy needs
# its build.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

install_packages "${LINT_PACKAGES[@]}"
tools=$(python_environment scripts/lint-requirements.txt)

files() { git ls-files -z --cached --others --exclude-standard -- "$@"; }

files '*.h' '*.cc' | xargs -0 clang-format-16 --dry-run --Werror
"$tools/bin/ruff" check
"$tools/bin/ruff" format --check
files '*.py' ':!tests' | xargs -0 "$tools/bin/mypy"
files '*.cc' | xargs -0 "$tools/bin/python" scripts/tidy.py build "$CACHE/tidy"
