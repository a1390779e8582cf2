# shellcheck shell=bash
# The servers' versions that are tested, and the choice among them. Source common.sh first.

# tested_versions NAME: oldest first. docker-compose.yml has the newest as its defaults.
tested_versions() {
  case $1 in
    postgres) echo 15 18 ;;
    mongo) echo 6.0 7.0 8.0 8.3 ;;
  esac
}

oldest_version() { tested_versions "$1" | awk '{ print $1 }'; }

newest_version() { tested_versions "$1" | awk '{ print $NF }'; }

# is_tested NAME VERSION
is_tested() { [[ $2 != *' '* && " $(tested_versions "$1") " == *" $2 "* ]]; }

version_variable() { echo "QUOIN_$(upper "$1")_VERSION"; }

# asked_version NAME: prints the version that the user chose, if any.
asked_version() {
  local variable
  variable=$(version_variable "$1")
  [[ ${!variable:-} ]] || return 0
  is_tested "$1" "${!variable}" || die "$variable is '${!variable}': choose one of $(tested_versions "$1")"
  echo "${!variable}"
}

# series NAME RELEASE: PostgreSQL 18.6 is of the series 18, and MongoDB 8.0.23 of 8.0.
series() {
  case $1 in
    postgres) echo "${2%%[!0-9]*}" ;;
    mongo) cut -d. -f1,2 <<<"$2" ;;
  esac
}

# program_release PROGRAM: prints the number in its `--version`.
program_release() { "$1" --version | sed -nE '1s/^[^0-9]*([0-9][0-9a-z.]*).*/\1/p'; }
