# What web/check and web/check-console share. Sourcing it ends the script if a tool is missing.
# shellcheck shell=bash

for tool in chromium:chromium node:nodejs shellcheck:shellcheck; do
  if ! command -v "${tool%:*}" >/dev/null; then
    echo "$0 needs ${tool%:*}: install the package ${tool#*:}" >&2
    exit 1
  fi
done

# check_syntax FILE...: each must parse as a JavaScript module.
check_syntax() {
  local script
  for script in "$@"; do
    node --input-type=module --check <"$script" || { echo "in $script" >&2 && exit 1; }
  done
}

# run_check SCRIPT ARGUMENT...: hands over to a script that starts a devnet.
run_check() {
  # The caller's settings are not for this devnet.
  unset "${!ALBATROSS_@}"
  exec node "$@"
}
