#!/usr/bin/env bash
# Puts a job through a requeue, its time limit and the loss of its second node.
# Each comes while both nodes are held up in an evaluation.
source "$(dirname "$0")/slurm_job.sh"

are_held() { [ -s ~/held."$1".a ] && [ -s ~/held."$1".b ]; }
has_loss_after() { [[ $(tail -n +"$(($1 + 1))" ~/run/journal.jsonl) == *'"status":"lost"'* ]]; }

# Ray's usual ports are taken.
python -S -c '
import signal, socket
ports = 6379, 8265, 10001, 10002, 44217, 44227, 52365
taken = [socket.create_server(("127.0.0.1", port)) for port in ports]
signal.pause()' &

submit
wait_until are_held 0
scontrol show job "$job"
scontrol requeue "$job"
hurry

wait_until are_held 1
warn_of_time_limit
hurry

wait_until are_held 2
lines=$(wc -l <~/run/journal.jsonl)
scontrol update NodeName=b State=DOWN Reason=test
# Only then may the other node go on, or it could use up the evaluations before the retry.
wait_until has_loss_after "$lines"
touch ~/released.a
wait_until is COMPLETED
