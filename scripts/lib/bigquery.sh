# shellcheck shell=bash
# The local-bigquery emulator.

bigquery_install() {
  BIGQUERY=$(venv bigquery 3.13)
  # DuckDB looks for extensions under HOME, and tries to download those it misses.
  (
    lock duckdb-extensions
    [[ ! -e $BIGQUERY/home/.installed ]] || exit 0
    mkdir -p "$BIGQUERY/home"
    HOME=$BIGQUERY/home "$BIGQUERY/bin/python" -c '
from duckdb_extensions import import_extension
for name in ("spatial", "ducklake", "icu"):
    import_extension(name)' >&2
    touch "$BIGQUERY/home/.installed"
  )
}

# bigquery_endpoint URL: prints the emulator's address, or nothing for the real service.
bigquery_endpoint() {
  if [[ $1 =~ [?\&]endpoint=([^\&]+) ]]; then echo "${BASH_REMATCH[1]}"; fi
}

bigquery_answers() {
  python3 - "$1" <<'PYTHON'
import http.client, sys
connection = http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]), timeout=5)
connection.request("GET", "/bigquery/v2/projects/test/datasets")
sys.exit(connection.getresponse().status != 200)
PYTHON
}

bigquery_start() {
  local dir=$1 ports port grpc_port
  mkdir "$dir/data"
  ports=$(helper free_ports 2)
  read -r port grpc_port <<<"$ports"
  helper spawn "$dir" env HOME="$BIGQUERY/home" "$BIGQUERY/bin/python" "$SCRIPTS/lib/bigquery_serve.py" \
    --host 127.0.0.1 --port "$port" --grpc-port "$grpc_port" \
    --project test --dataset quoin_test --data-dir "$dir/data"
  await bigquery bigquery_answers "$port"
  # shellcheck disable=SC2034 # Read by start_server.
  url="bigquery://test/quoin_test?endpoint=http://127.0.0.1:$port&auth=none"
}
