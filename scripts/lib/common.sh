# shellcheck shell=bash
# Folders, messages and locks, shared by every script.

SCRIPTS=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/quoin

# Messages go to stderr, because callers evaluate stdout.
say() { printf '%s\n' "$*" >&2; }

die() {
  say "error: $*"
  exit 1
}

has() { command -v "$1" >/dev/null; }

need() { has "$1" || die "$1 is needed but is not on PATH"; }

upper() { tr '[:lower:]' '[:upper:]' <<<"$1"; }

# lock NAME: holds the lock until the calling (sub)shell exits, so none goes stale.
lock() {
  need python3
  mkdir -p "$CACHE/locks" || die "cannot write to $CACHE"
  exec 9>"$CACHE/locks/$1"
  # flock(1) exists on Linux only.
  python3 -c 'import fcntl; fcntl.flock(9, fcntl.LOCK_EX)' || die "cannot lock $1"
}

# helper NAME ARGS...: runs scripts/lib/NAME.py.
helper() { python3 "$SCRIPTS/lib/$1.py" "${@:2}"; }
