#!/usr/bin/env bash
# Runs backfill.py, which `--help` describes, on a release build or on the program in QUOIN.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=scripts/lib/common.sh
source "$root/scripts/lib/common.sh"
# shellcheck source=scripts/lib/install.sh
source "$SCRIPTS/lib/install.sh"

if [[ -z ${QUOIN:-} ]]; then
  cargo build --release --manifest-path "$root/Cargo.toml" -p quoin-cli
  QUOIN=${CARGO_TARGET_DIR:-$root/target}/release/quoin
fi

QUOIN_SERVICES_DIR=$(mktemp -d /tmp/quoin-bench.XXXXXX)
export QUOIN_SERVICES_DIR
trap '"$SCRIPTS/services" down' EXIT
# A server whose variable is set is not started.
exports=$(QUOIN_TEST_BIGQUERY_URL=unused "$SCRIPTS/services" up)
eval "$exports"
"$(venv bench)/bin/python" "$root/benches/backfill.py" "$QUOIN" "$@"
