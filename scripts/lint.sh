#!/usr/bin/env bash
# Checks formatting, and runs clang-tidy, ruff, mypy and lintr. Run scripts/test.sh first:
# clang-tidy needs its build.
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
# The oldest Python that the package claims. NumPy's types for it are vaguer, hence the exception.
files 'client/python/flexaladin/*.py' |
  xargs -0 "$tools/bin/mypy" --python-version 3.10 --no-warn-return-any
# lintr finds a package's own functions only once it is installed.
library=$(mktemp -d)
trap 'rm -rf "$library"' EXIT
R CMD INSTALL --library="$library" client/r >/dev/null
files '*.R' | R_LIBS=$library xargs -0 Rscript -e '
  found <- lapply(commandArgs(TRUE), function(file) print(lintr::lint(file)))
  quit(status = sum(lengths(found)) > 0)'
files '*.cc' | xargs -0 "$tools/bin/python" scripts/tidy.py build "$CACHE/tidy"
