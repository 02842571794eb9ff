# shellcheck shell=bash
# The start of each shell that guides.py runs: strict mode, and the helpers for `<!-- check: … -->` lines.
set -euo pipefail

stop_all() {
  local job
  for job in $(jobs -p); do
    kill "$job" 2>/dev/null || true
  done
  wait
}
trap stop_all EXIT

# Stands for "stop the signer" in a guide's prose: `stop node/signer`.
stop() {
  local pid
  pid=$(cat "$1.pid")
  kill "$pid"
  wait "$pid"
}

# Waits until the service with this admin port is ready.
ready() {
  until albatross probe "http://127.0.0.1:$1/readyz"; do sleep 1; done
}

declare -A reloads
count_reloads() {
  grep -c 'reloaded the certificates' "node/$1.log" || true
}

# Notes how often each service has reloaded its certificates so far.
note_reloads() {
  local service
  for service in signer proposer aggregator store gateway; do
    reloads[$service]=$(count_reloads $service)
  done
}

# Waits until each service has reloaded them once more.
await_reloads() {
  local service
  for service in "${!reloads[@]}"; do
    until (($(count_reloads "$service") > ${reloads[$service]})); do sleep 1; done
  done
  note_reloads
}

# The guides sleep only between two looks at a condition, so looking more often changes nothing else.
sleep() {
  command sleep 0.25
}
