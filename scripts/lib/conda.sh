# shellcheck shell=bash
# Installs programs from conda-forge, with a package manager that the user already has.
# Source common.sh first.

conda_program() { command -v micromamba || command -v mamba || command -v conda; }

has_conda() { conda_program >/dev/null; }

# conda_install FOLDER PACKAGE...: makes that environment on first use.
conda_install() (
  local dir=$1
  shift
  lock conda
  [[ ! -e $dir/.installed ]] || exit 0
  say "installing $* into $dir"
  # A server may run as another user.
  umask 022
  # An install that was interrupted would be refused.
  rm -rf "$dir"
  mkdir -p "$(dirname "$dir")" || die "cannot write to $(dirname "$dir")"
  "$(conda_program)" create --quiet --yes --prefix "$dir" --override-channels -c conda-forge "$@" >&2 ||
    die "cannot install $* from conda-forge"
  touch "$dir/.installed"
)
