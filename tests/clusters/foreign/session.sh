#!/usr/bin/env bash
# Starts nodes that see neither the checkout nor ~/study, and uses them as their owner would.
# Only for the `confined` fixture. Each command's output and status go to ~/NAME.log.
set -euo pipefail
checkout=$1 other_ray=$2
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=$RANDOM$RANDOM$RANDOM

cp "$(dirname "$0")/nodes.py" .
env -u PYTHONPATH TMPDIR="$HOME" unshare --mount bash -ec '
  for folder; do mount -t tmpfs tmpfs "$folder"; done
  exec nodes/bin/python nodes.py
' hide "$checkout/cages_dist" "$checkout/workers" ~/study &
until [ -f address ]; do
  kill -0 $!
  sleep 0.2
done

try() {
  local status=0
  timeout 200 "${@:2}" --address "$(cat address)" >"$1.log" 2>&1 || status=$?
  echo "status $status" >>"$1.log"
}
try cartpole cages run cartpole --out runs/cartpole
try own cages run study/study.toml --out runs/own
# A worker that a run's end caught as it started had no guard yet to clear up after it.
rm -rf cages-*
try check cages check study/study.toml

# Joining alone spares the import of torch.
join='import sys, cages_dist.backends.ray.session as s; s.joined(sys.argv[-1]).__enter__()'
try other_ray env PYTHONPATH="$other_ray:${PYTHONPATH-}" python -c "$join"
try no_token env -u RAY_AUTH_TOKEN python -c "$join"
try wrong_token env RAY_AUTH_TOKEN=wrong python -c "$join"
