# shellcheck shell=bash
# Runs the steps of .ci/run, and sums them up. Source scripts/lib/common.sh first, and set `logs`.

# step COMMAND...: notes its outcome. A failure does not stop the steps after it.
step() {
  local started=$SECONDS outcome=passed seconds
  echo "=== $*"
  "$@" || outcome=FAILED
  seconds=$((SECONDS - started))
  printf '=== %s %3d:%02d  %s\n' "$outcome" $((seconds / 60)) $((seconds % 60)) "$*" | tee -a "${logs:?}/outcomes"
}

# in_background FUNCTION: runs it on whatever the other steps leave of the cores, and holds its output back.
in_background() {
  # A process group of its own lets an interrupt end all that it started.
  set -m
  (
    renice -n 19 -p "$BASHPID" >/dev/null
    "$1"
  ) </dev/null &>"$logs/background" &
  background=$!
  set +m
}

stop_background() {
  [[ ${background:-} ]] || return 0
  kill -- "-$background" 2>/dev/null || true
  wait "$background" || true
  cat "$logs/background"
}

finish_background() {
  echo "=== waiting for the steps in the background; their output so far is in $logs/background"
  wait "$background" || echo '=== FAILED         the steps in the background broke off' >>"$logs/outcomes"
  background=
  cat "$logs/background"
}

# Fails if any step did.
sum_up() {
  printf '\n=== all steps, in %d:%02d\n' $((SECONDS / 60)) $((SECONDS % 60))
  cat "$logs/outcomes"
  ! grep -q FAILED "$logs/outcomes"
}
