# shellcheck shell=bash
# Programs from conda-forge. Source this file.

# conda_environment FOLDER PACKAGE...: ends the script with 77 if they cannot be had.
conda_environment() {
  [[ -f $1/complete ]] && return
  if ! command -v micromamba >/dev/null; then
    echo "Skipped: this needs micromamba, to fetch ${*:2} from conda-forge." >&2
    exit 77
  fi
  rm -rf "$1"
  if ! micromamba create --yes --quiet --prefix "$1" --override-channels -c conda-forge "${@:2}"; then
    echo "Skipped: cannot fetch ${*:2} from conda-forge." >&2
    exit 77
  fi
  touch "$1/complete"
}
