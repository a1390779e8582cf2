# shellcheck shell=bash
# PostgreSQL with PostGIS, from the system's packages.

# Prints the folder of the server's programs. Debian keeps them off PATH.
postgres_bin() {
  local initdb
  initdb=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
  [[ -x $initdb ]] || initdb=$(command -v initdb) || return
  dirname "$initdb"
}

postgres_install() {
  local major
  postgres_bin >/dev/null || apt_install postgresql
  POSTGRES_BIN=$(postgres_bin)
  if [[ ! -e $("$POSTGRES_BIN/pg_config" --sharedir)/extension/postgis.control ]]; then
    major=$("$POSTGRES_BIN/pg_config" --version | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
    apt_install "postgresql-$major-postgis-3" "postgresql-$major-postgis-3-scripts"
  fi
}

# For tests that start a pooler or a TLS server of their own. Debian keeps pgbouncer in sbin.
postgres_tools_install() {
  has pgbouncer || [[ -x /usr/sbin/pgbouncer ]] || apt_install pgbouncer
  has openssl || apt_install openssl
}

postgres_start() {
  local dir=$1 port user='' initdb=("$POSTGRES_BIN/initdb")
  mkdir "$dir/data"
  # PostgreSQL refuses to run as root.
  if ((EUID == 0)); then
    user=postgres
    initdb=(runuser -u "$user" -- "${initdb[@]}")
    chmod go+x "$STATE" "$dir"
    chown "$user" "$dir/data"
    runuser -u "$user" -- test -w "$dir/data" ||
      die "the $user user cannot reach $STATE: set QUOIN_SERVICES_DIR to a folder it can"
  fi
  (cd "$dir" && "${initdb[@]}" -D "$dir/data" --username postgres --auth trust \
    --locale C --encoding UTF8 --no-sync) >"$dir/log" 2>&1 || fail_start postgres

  port=$(helper free_ports 1)
  LC_ALL=C helper spawn --user "$user" "$dir" "$POSTGRES_BIN/postgres" -D "$dir/data" -p "$port" \
    -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c max_connections=300
  await postgres "$POSTGRES_BIN/psql" -X -w -c 'CREATE DATABASE quoin_test' \
    "postgres://postgres@127.0.0.1:$port/postgres?sslmode=disable&connect_timeout=2"
  # shellcheck disable=SC2034 # Read by start_server.
  url=postgres://postgres@127.0.0.1:$port/quoin_test
}
