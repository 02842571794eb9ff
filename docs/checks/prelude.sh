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

# guides.py notes each step here.
export steps=$PWD/steps

# Stands for "stop the node" in a guide's prose: `stop node` ends the `albatross run` of that folder.
stop() {
  local pid
  pid=$(jobs -lr | awk -v folder="$1" 'index($0, "run --dir " folder " ") { print $2 }')
  kill "$pid"
  wait "$pid"
}

# The rest of the session is in a new folder that has only a release archive, and the way to the devnet.
enter_folder_with_archive() {
  mkdir empty
  cp ../albatross-*.tar.gz empty
  ln -s ../devnet empty/devnet
  cd empty
}

# Kills the store and the gateway of a devnet's first node, which the devnet then starts again.
restart_node() {
  local pids
  mapfile -t pids < <(jq '.nodes[0].services[] | select(.kind == "store" or .kind == "gateway") | .pid' "$1/devnet.json")
  kill -KILL "${pids[@]}"
  until ! kill -0 "${pids[@]}" 2>/dev/null; do sleep 1; done
  albatross status --wait
}

declare -A reloads
count_reloads() {
  grep -c "^$1 .*reloaded the certificates" node.log || true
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
