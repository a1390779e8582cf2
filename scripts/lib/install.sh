# shellcheck shell=bash
# Installs tools on first use. Source common.sh first.

# find_python [VERSION]: prints an interpreter of that minor version, or python3.
find_python() {
  local version=${1:-} candidate
  [[ $version ]] || { command -v python3; return; }
  # Each candidate is run, because a pyenv shim is on PATH even when it does not work.
  for candidate in "python$version" python3 \
    "$(pyenv prefix "$version" 2>/dev/null)/bin/python$version"; do
    if [[ $("$candidate" --version 2>/dev/null) == "Python $version."* ]]; then
      command -v "$candidate"
      return
    fi
  done
  has uv || die "Python $version is needed: put python$version on PATH," \
    "run 'pyenv install $version', or install uv"
  uv python find "$version" 2>/dev/null ||
    { uv python install "$version" >&2 && uv python find "$version"; }
}

# venv NAME [PYTHON_VERSION]: installs scripts/requirements/NAME.txt and prints the
# environment's folder. Its name follows the pins, so checkouts can share the cache.
venv() (
  local name=$1 version=${2:-} pins=$SCRIPTS/requirements/$1.txt dir python
  [[ -f $pins ]] || die "$pins does not exist"
  dir=$CACHE/venvs/$name-$({ echo "$version"; cat "$pins"; } | cksum | cut -d' ' -f1)
  lock "venv-$name"
  if [[ ! -e $dir/.installed || ! -x $dir/bin/python ]]; then
    python=$(find_python "$version") || exit
    say "installing $name into $dir"
    "$python" -m venv --clear "$dir" >&2 || die "cannot create $dir"
    "$dir/bin/python" -m pip install --quiet --disable-pip-version-check -r "$pins" >&2 ||
      die "cannot install $pins"
    touch "$dir/.installed"
  fi
  echo "$dir"
)

# apt_install PACKAGE...
apt_install() (
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  has apt-get || die "apt-get is not available: install the equivalent of $*"
  if ((EUID != 0)); then
    has sudo || die "as root, run: apt-get install $*"
    apt=(sudo "${apt[@]}")
  fi
  lock apt
  say "installing $*"
  # One broken source should not stop an install that the others can serve.
  "${apt[@]}" update >&2 || say "warning: apt-get update failed"
  "${apt[@]}" install -y --no-install-recommends "$@" >&2 || die "cannot install $*"
)
