# shellcheck shell=bash
# Installs missing Debian packages. Source this file, then call one of:
#   install_packages PACKAGE...
#   install_listed_packages FILE...    (one package a line; # starts a comment)

is_installed() {
  [[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null) == installed* ]]
}

install_packages() {
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu, so nothing is installed for you." >&2
    echo "If the next step fails, install your system's equivalents of: $*" >&2
    return 0
  fi

  local package missing=() as_root=()
  for package in "$@"; do
    is_installed "$package" || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  echo "Installing missing packages: ${missing[*]}" >&2
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "There is no sudo here. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  # One unreachable source fails the update, though the others may have all that is needed.
  "${as_root[@]}" apt-get update -qq >&2 || true

  # Some names belong to one release, such as a compiler's version. The rest are still worth having.
  local available=()
  for package in "${missing[@]}"; do
    if LC_ALL=C apt-cache policy "$package" | grep 'Candidate: [^(]' >/dev/null; then
      available+=("$package")
    else
      echo "apt has no package $package here; whatever needs it will fail." >&2
    fi
  done
  ((${#available[@]} > 0)) || return 0
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${available[@]}" >&2 </dev/null
}

install_listed_packages() {
  local packages
  mapfile -t packages < <(awk '{ sub(/#.*/, "") } NF { print $1 }' "$@" | sort -u)
  install_packages "${packages[@]}"
}
