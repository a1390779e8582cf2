# shellcheck shell=bash
# The life of a test server. Source common.sh and install.sh first.
#
# Each server defines NAME_install, and NAME_start, which sets `url`. Its folder holds
# `data`, `log`, `pid` and, once it is ready, `url`. Those that come in several versions
# also define NAME_release, which asks a running server for its own.

# shellcheck source=scripts/lib/conda.sh
source "$SCRIPTS/lib/conda.sh"
# shellcheck source=scripts/lib/versions.sh
source "$SCRIPTS/lib/versions.sh"
# shellcheck source=scripts/lib/postgres.sh
source "$SCRIPTS/lib/postgres.sh"
# shellcheck source=scripts/lib/mongo.sh
source "$SCRIPTS/lib/mongo.sh"
# shellcheck source=scripts/lib/bigquery.sh
source "$SCRIPTS/lib/bigquery.sh"

# shellcheck disable=SC2034 # Read by the scripts that source this file.
SERVERS=(postgres mongo bigquery)
START_SECONDS=90
# Not under HOME or TMPDIR: when root starts it, the postgres user must reach this too.
STATE=${QUOIN_SERVICES_DIR:-/tmp/quoin-services-$EUID}
# Processes are recognised by this path, so it must have one spelling.
STATE=$(python3 -c 'import os, sys; print(os.path.realpath(sys.argv[1]))' "$STATE")

need ps
[[ ! -e $STATE || -O $STATE ]] || die "$STATE belongs to another user: set QUOIN_SERVICES_DIR"

url_variable() { echo "QUOIN_TEST_$(upper "$1")_URL"; }

server_dir() { echo "$STATE/quoin-$1"; }

# Ids are reused, after a reboot above all, so the command line must name the data too.
is_alive() {
  local dir=$1
  [[ -s $dir/pid && $(ps -ww -o args= -p "$(<"$dir/pid")" 2>/dev/null) == *"$dir/data"* ]]
}

is_ready() { [[ -s $1/url ]] && is_alive "$1"; }

# install_server NAME: installs the version that was asked for, or else the newest to be had.
# Sets `program` and its series, `version`; both are empty for the emulator.
install_server() {
  local name=$1 asked
  program='' version=''
  asked=$(asked_version "$name")
  "${name}_install" "${asked:-$(newest_version "$name")}"
  [[ $program ]] || return 0
  version=$(series "$name" "$(program_release "$program")")
  [[ $version ]] || die "$program does not run"
  [[ ! $asked || $asked == "$version" ]] ||
    die "$(version_variable "$name") asks for $asked, but only $version is to be had here:" \
      "put micromamba, mamba or conda on PATH"
}

# runs_version NAME: whether the set's server is up, and of `version`.
runs_version() {
  local dir
  dir=$(server_dir "$1")
  is_ready "$dir" || return
  [[ ! $version || $(series "$1" "$("$1_release" "$(<"$dir/url")")") == "$version" ]]
}

# start_server NAME: runs what install_server chose.
start_server() {
  local name=$1 dir url=
  dir=$(server_dir "$name")
  stop_server "$name"
  say "starting $name"
  mkdir -p "$dir"
  "${name}_start" "$dir"
  echo "$url" >"$dir/url"
}

# stop_server NAME: also clears what a crash or a reboot left behind.
stop_server() {
  local dir signal tick
  dir=$(server_dir "$1")
  # INT is PostgreSQL's fast shutdown; TERM would wait for its clients.
  for signal in INT KILL; do
    is_alive "$dir" || break
    kill -s "$signal" "$(<"$dir/pid")" 2>/dev/null || true
    for ((tick = 0; tick < 100; tick++)); do
      is_alive "$dir" || break
      sleep 0.1
    done
  done
  if is_alive "$dir"; then die "cannot stop $1 (process $(<"$dir/pid"))"; fi
  rm -rf "$dir"
}

# fail_start NAME
fail_start() {
  say "error: $1 did not start. The end of its log:"
  tail -n 25 "$(server_dir "$1")/log" >&2 || true
  stop_server "$1"
  exit 1
}

# await NAME COMMAND...: repeats the command until it succeeds or the server dies.
await() {
  local name=$1 dir deadline=$((SECONDS + START_SECONDS))
  dir=$(server_dir "$name")
  shift
  until "$@" >"$dir/probe" 2>&1; do
    is_alive "$dir" || fail_start "$name"
    if ((SECONDS >= deadline)); then
      cat "$dir/probe" >>"$dir/log"
      fail_start "$name"
    fi
    sleep 0.2
  done
}
