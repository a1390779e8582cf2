# shellcheck shell=bash
# PostgreSQL with PostGIS.

# system_postgres_bin VERSION: prints the folder of that version's programs, or else of the
# newest. Debian keeps them off PATH.
system_postgres_bin() {
  local initdb=/usr/lib/postgresql/$1/bin/initdb
  [[ -x $initdb ]] || initdb=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)
  [[ -x $initdb ]] || initdb=$(command -v initdb) || return
  dirname "$initdb"
}

system_postgres_install() {
  local major
  system_postgres_bin "$1" >/dev/null || apt_install postgresql
  POSTGRES_BIN=$(system_postgres_bin "$1")
  if [[ ! -e $("$POSTGRES_BIN/pg_config" --sharedir)/extension/postgis.control ]]; then
    major=$(series postgres "$(program_release "$POSTGRES_BIN/postgres")")
    apt_install "postgresql-$major-postgis-3" "postgresql-$major-postgis-3-scripts"
  fi
}

conda_postgres_install() {
  local dir=$CACHE/conda/postgres-$1
  # Under root the server runs as postgres, who cannot enter root's home.
  ((EUID != 0)) || dir=/var/cache/quoin/conda/postgres-$1
  conda_install "$dir" "postgresql=$1" postgis
  POSTGRES_BIN=$dir/bin
}

add_postgres_user() (
  lock postgres-user
  if id postgres &>/dev/null; then exit 0; fi
  say "adding the system user postgres, since PostgreSQL refuses to run as root"
  useradd --system --user-group --home-dir /var/lib/postgresql postgres || die "cannot add the user postgres"
)

# postgres_install VERSION: sets `program`. Without conda, that may be of another version.
postgres_install() {
  if has_conda; then conda_postgres_install "$1"; else system_postgres_install "$1"; fi
  ((EUID != 0)) || add_postgres_user
  program=$POSTGRES_BIN/postgres
}

# postgres_release URL
postgres_release() {
  PGCONNECT_TIMEOUT=10 "$POSTGRES_BIN/psql" -XwAt -c 'SHOW server_version' "$1" | cut -d' ' -f1
}

# For tests that start a pooler or a TLS server of their own. Debian keeps pgbouncer in sbin.
postgres_tools_install() {
  has pgbouncer || [[ -x /usr/sbin/pgbouncer ]] || apt_install pgbouncer
  has openssl || apt_install openssl
}

# Diesel, a peer in the benchmarks, links PostgreSQL's own client.
libpq_install() {
  [[ -e $(pg_config --includedir 2>/dev/null)/libpq-fe.h ]] || apt_install libpq-dev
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
  LC_ALL=C helper spawn --user "$user" "$dir" "$program" -D "$dir/data" -p "$port" \
    -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c max_connections=300
  await postgres "$POSTGRES_BIN/psql" -X -w -c 'CREATE DATABASE quoin_test' \
    "postgres://postgres@127.0.0.1:$port/postgres?sslmode=disable&connect_timeout=2"
  # shellcheck disable=SC2034 # Read by start_server.
  url=postgres://postgres@127.0.0.1:$port/quoin_test
}
