#!/usr/bin/env bash
# Installs the checkout that holds this script into ~/cages-venv, and puts that first on the PATH.
# Arguments are further requirements for pip. Ray needs the same Python version on every node.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
venv=$HOME/cages-venv

requirements=("$checkout" "$@")
if [ -f "$HOME/study/requirements.txt" ]; then
  requirements+=(--requirement "$HOME/study/requirements.txt")
fi

[ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/pip" install --quiet --constraint "$checkout/constraints.txt" "${requirements[@]}"

# shellcheck disable=SC2016
line='export PATH="$HOME/cages-venv/bin:$PATH"'
grep -qsxF "$line" "$HOME/.bashrc" || printf '\n%s\n' "$line" >>"$HOME/.bashrc"
