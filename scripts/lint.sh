#!/usr/bin/env bash
# Checks formatting, and runs clang-tidy, ruff and mypy. Run scripts/test.sh first: clang-tidy needs
# its build.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

install_packages "${LINT_PACKAGES[@]}"
cache=${XDG_CACHE_HOME:-$HOME/.cache}/flexaladin
tools=$cache/python-$(sha256sum scripts/lint-requirements.txt | cut -c1-12)
if [ ! -e "$tools/ready" ]; then
  /usr/bin/python3 -m venv --clear "$tools"
  "$tools/bin/pip" install --quiet -r scripts/lint-requirements.txt
  touch "$tools/ready"
fi

files() { git ls-files -z --cached --others --exclude-standard -- "$@"; }

files '*.h' '*.cc' | xargs -0 clang-format-16 --dry-run --Werror
"$tools/bin/ruff" check
"$tools/bin/ruff" format --check
files '*.py' ':!tests' | xargs -0 "$tools/bin/mypy"
files '*.cc' | xargs -0 "$tools/bin/python" scripts/tidy.py build "$cache/tidy"
