# shellcheck shell=bash
# Servers for the length of one run. Source common.sh, install.sh and server.sh first.

# borrow_server NAME: takes the one that `services up` left, if it is of the right version.
borrow_server() {
  local name=$1 variable dir
  variable=$(url_variable "$name")
  dir=$(server_dir "$name")
  if [[ ${!variable:-} ]] || ! is_ready "$dir"; then return; fi
  install_server "$name"
  runs_version "$name" || return 0
  export "$variable=$(<"$dir/url")"
  case $name in
    postgres) unset QUOIN_TEST_POSTGRES_BIN ;;
    mongo) unset QUOIN_TEST_MONGOD ;;
  esac
}

# start_own_servers NAME...: exports what `services up` does. They start in a folder of this
# run's own, so stopping them never takes a server away from another run.
start_own_servers() {
  local exports
  own_state=$(mktemp -d /tmp/quoin-test.XXXXXX)
  trap stop_own_servers EXIT
  trap 'exit 129' HUP
  trap 'exit 130' INT
  trap 'exit 143' TERM
  exports=$(QUOIN_SERVICES_DIR=$own_state "$SCRIPTS/services" up "$@")
  eval "$exports"
}

stop_own_servers() {
  # A second Ctrl-C must not leave servers behind.
  trap '' HUP INT TERM
  QUOIN_SERVICES_DIR=$own_state "$SCRIPTS/services" down
}

# Prints the versions that the servers report, for the end of a run's output.
server_versions() {
  echo "PostgreSQL $(POSTGRES_BIN=$QUOIN_TEST_POSTGRES_BIN postgres_release "$QUOIN_TEST_POSTGRES_URL")" \
    "and MongoDB $(mongo_release "$QUOIN_TEST_MONGO_URL")"
}
