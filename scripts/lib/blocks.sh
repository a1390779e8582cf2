# shellcheck shell=bash
# Reads the code blocks of the manual. Source common.sh first.

# block PAGE LANGUAGE TEXT: prints the page's first block in that language that contains the text.
block() {
  awk -v fence="\`\`\`$2" -v wanted="$3" '
    /^```/ && inside {
      if (found = index(text, wanted)) exit
      inside = 0
      next
    }
    inside { text = text $0 "\n" }
    $0 == fence { inside = 1; text = "" }
    END {
      if (!found) exit 1
      printf "%s", text
    }' "$SCRIPTS/../$1" || die "$1 has no $2 block with '$3'"
}

# run_printed COMMANDS: in a shell of their own, which stops at the first that fails.
run_printed() {
  say "\$ ${1//$'\n'/$'\n$ '}"
  bash -e -o pipefail -c "$1"
}
