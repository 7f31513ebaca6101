# Shared by the scripts, which source it from the repository's root. All it installs is in .venv/.

say() { echo "==> $*" >&2; }

# Install Debian packages, through sudo unless this is root.
apt_install() {
  local sudo=()
  if ! command -v apt-get >/dev/null; then
    echo "Install these with your package manager, then try again: $*" >&2
    return 1
  fi
  [[ $(id -u) == 0 ]] || sudo=(sudo)
  say "Installing $*"
  "${sudo[@]}" apt-get -qq update >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get -qq install -y --no-install-recommends "$@" >/dev/null
}

# Set $uv.
find_uv() {
  uv=$PWD/.venv/tools/bin/uv
  [[ -x $uv ]] && return
  python3 -c 'import ensurepip' 2>/dev/null || apt_install python3 python3-venv ca-certificates
  say "Installing uv"
  python3 -m venv --clear .venv/tools
  .venv/tools/bin/pip install --quiet uv==0.13.15 >&2
}

# Print the path of a Python 3.11. A distribution's own comes first, because it is built with
# optimisations that pyenv leaves out, and so runs the tests sooner.
find_python311() {
  command -v /usr/bin/python3.11 || "$uv" python find --system 3.11 2>/dev/null
}

# Set $python314: from PATH, else through uv, else from Debian's packages.
find_python314() {
  local recent='import sys; sys.exit(not (3, 14, 2) <= sys.version_info < (3, 15))'
  for python314 in python3.14 python3 "$PWD/.venv/python314/usr/bin/python3.14"; do
    "$python314" -c "$recent" 2>/dev/null && python314=$(command -v "$python314") && return
  done
  say "Getting Python 3.14"
  local -x UV_PYTHON_INSTALL_DIR=$PWD/.venv/python
  if UV_HTTP_RETRIES=0 "$uv" python install --quiet --no-bin 3.14 2>/dev/null; then
    python314=$("$uv" python find --managed-python --system 3.14)
    return
  fi
  if ! command -v apt-get >/dev/null; then
    echo "Home Assistant needs Python 3.14.2 or later: put python3.14 on PATH." >&2
    return 1
  fi
  # The unpacker reads the mirror's address from apt's lists, which a new machine lacks.
  [[ -n $(apt-get indextargets --format '$(REPO_URI)') ]] || apt_install debian-archive-keyring
  "$uv" pip install --quiet --python .venv/tools patchelf==0.19.3.0
  python314=$(PATH=$PWD/.venv/tools/bin:$PATH script/python314 .venv/python314)
}
