#!/usr/bin/env bash
# Times `quoin seed` against psql's \copy on PostgreSQL, and measures its peak memory.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=scripts/lib/common.sh
source "$root/scripts/lib/common.sh"

usage() {
  cat <<'USAGE'
usage: scripts/bench seed

Loads one CSV file into a fresh PostgreSQL table with psql's \copy and with `quoin seed`, in
turns, and then a larger one with `quoin seed` alone. Exits 1 if a target is missed: a median
time within 1.5 times psql's, under 100 MB resident, and no more memory for the larger file
(to within a tenth, or 4 MB).

ROWS        rows in the timed file (default 1000000)
LARGE_ROWS  rows in the larger file (default 10000000)
ROUNDS      loads by each program (default 5)
USAGE
}

if (($# != 1)); then
  usage >&2
  exit 2
fi

quoin=$1
rows=${ROWS:-1000000}
large_rows=${LARGE_ROWS:-10000000}
rounds=${ROUNDS:-5}
database=quoin_bench_seed_$$
psql=$QUOIN_TEST_POSTGRES_BIN/psql
need python3
work=$(mktemp -d)

clean_up() {
  [[ -z ${url:-} ]] || "$psql" -Xq "$QUOIN_TEST_POSTGRES_URL" -c "drop database if exists $database" || true
  rm -rf "$work"
}
trap clean_up EXIT

server=${QUOIN_TEST_POSTGRES_URL%%\?*}
url=${server%/*}/$database${QUOIN_TEST_POSTGRES_URL#"$server"}
"$psql" -Xq "$QUOIN_TEST_POSTGRES_URL" -c "create database $database"

sql() { "$psql" -XqAt -v ON_ERROR_STOP=1 "$url" "$@"; }

# generate COUNT: writes events.csv.
generate() {
  awk -v count="$1" 'BEGIN {
    print "id,name,email,amount,active,created_at"
    for (id = 1; id <= count; id++)
      printf "%d,Customer %d,user%d@example.com,%d.%02d,%s,2026-%02d-%02dT%02d:%02d:%02dZ\n", id, id, id,
        id % 9973, id % 100, (id % 3 ? "true" : "false"), id % 12 + 1, id % 28 + 1, id % 24, id % 60, id % 59
  }' >"$work/events.csv"
}

# load COUNT COMMAND...: runs it on a fresh table, and prints its seconds and its peak resident MB.
load() {
  sql -c 'set client_min_messages = warning' -c 'drop table if exists events' -c 'create table events (
    id bigint primary key, name text not null, email text not null, amount numeric(12,2),
    active boolean, created_at timestamptz)' -c checkpoint
  python3 -c '
import resource, subprocess, sys, time
start = time.monotonic()
run = subprocess.run(sys.argv[1:], capture_output=True, text=True)
seconds = time.monotonic() - start
if run.returncode:
    sys.exit(run.stderr)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(f"{seconds:.3f} {peak / 1e6:.1f}")' "${@:2}"
  [[ $(sql -c 'select count(*) from events') == "$1" ]] || die "$2 did not load $1 rows"
}

by_psql() { load "$1" "$psql" -Xq "$url" -c "\\copy events from '$work/events.csv' csv header"; }
by_quoin() { load "$1" "$quoin" -C "$work" --url "$url" seed events.csv; }
fingerprint() { sql -c 'select sum(hashtext(events::text)) from events'; }
median_seconds() { sort -n "$1" | awk '{ all[NR] = $1 } END { print all[int((NR + 1) / 2)] }'; }
peak_memory() { sort -n -k 2 "$1" | awk 'END { print $2 }'; }

generate "$rows"
for ((round = 1; round <= rounds; round++)); do
  say "round $round of $rounds"
  by_psql "$rows" >>"$work/psql"
  copied=$(fingerprint)
  by_quoin "$rows" >>"$work/quoin"
  [[ $(fingerprint) == "$copied" ]] || die "quoin and psql loaded different rows"
done
say "loading $large_rows rows"
generate "$large_rows"
by_quoin "$large_rows" >"$work/large"

awk -v rows="$rows" -v large_rows="$large_rows" -v psql="$(median_seconds "$work/psql")" \
  -v quoin="$(median_seconds "$work/quoin")" -v memory="$(peak_memory "$work/quoin")" \
  -v large="$(median_seconds "$work/large")" -v large_memory="$(peak_memory "$work/large")" '
  function target(name, met) {
    printf "%s: %s\n", (met ? "met" : "MISSED"), name
    if (!met) missed = 1
  }
  BEGIN {
    printf "psql \\copy  %9d rows %8.2f s\n", rows, psql
    printf "quoin seed  %9d rows %8.2f s %6.1f MB  %.2f times psql\n", rows, quoin, memory, quoin / psql
    printf "quoin seed  %9d rows %8.2f s %6.1f MB\n", large_rows, large, large_memory
    target("within 1.5 times psql", quoin <= 1.5 * psql)
    target("under 100 MB resident", memory < 100 && large_memory < 100)
    target("no more memory for the larger file", large_memory <= memory * 1.1 || large_memory <= memory + 4)
    exit missed
  }'
