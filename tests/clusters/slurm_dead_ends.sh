#!/usr/bin/env bash
# One job meets its time limit without a result. Another loses its first node, as in a power cut.
source "$(dirname "$0")/slurm_job.sh"

has_started() { [ -s ~/script."$job" ] && [ -e ~/joined."$job" ]; }

submit
wait_until has_started
warn_of_time_limit
wait_until is FAILED

submit
wait_until has_started
kill -KILL "$(<~/slurm/a.pid)"
kill -STOP "$(<~/script."$job")"
touch ~/power-cut."$job"
scontrol update NodeName=a State=DOWN Reason=test
wait_until is PENDING
scontrol show job "$job"
