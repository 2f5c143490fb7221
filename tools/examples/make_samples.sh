#!/bin/bash
# Simulates the files that the manual's commands name, in the present folder. It replaces none.
set -euo pipefail
scratch=$(mktemp -d)
daemon=
trap '[[ -z $daemon ]] || kill "$daemon"; rm -rf "$scratch"' EXIT

quietly() {
    "$@" >/dev/null 2>>"$scratch/log" || { cat "$scratch/log" >&2; exit 1; }
}

# recording NAME SETTING...: time tags, as a daemon records them.
recording() {
    [[ ! -e $1.ptu ]] || return 0
    local settings=("zmq.control=ipc://$scratch/control" "zmq.publish=ipc://$scratch/publish"
        source.speed=max record.on_start=true "record.name=$1" "${@:2}")
    tcspcd "${settings[@]/#/--set=}" 2>>"$scratch/log" &
    daemon=$!
    quietly tcspcctl --control "ipc://$scratch/control" --timeout 60 wait
    kill "$daemon"
    wait "$daemon"
    daemon=
}

# table FILE SETTING...: a histogram in dim light, as two columns of text.
seed=0
table() {
    local settings=(sim.mu=0.005 sim.photons=1e6 "sim.seed=$((++seed))" fit.curve_points=65536 "${@:2}")
    [[ ! -e $1 ]] || return 0
    quietly tcspc-analyze --export "$scratch" "${settings[@]/#/--set=}"
    cut -d, -f1,2 "$scratch/sim.ch00.fit.csv" | tr , '\t' >"$1"
}

recording sample sim.photons=1e6 sim.mu=1 sim.marker_every_s=0.01
recording cells sim.scan_width=96 sim.mu=1 sim.tau_ns=3 sim.duration_s=0.42
table prompt.txt sim.law=none
table decay.txt "sim.tau_ns=1, 3.5"
table quenched_dye.txt sim.tau_ns=0.37
table donor.txt sim.tau_ns=4
table donor_acceptor.txt "sim.tau_ns=1.2, 4"
mkdir -p titration
for parts in 1 2 3 4; do
    table "titration/$parts.txt" "sim.tau_ns=1, 3.5" "sim.fractions=$parts, $((5 - parts))"
done
[[ -e times.txt ]] || awk 'BEGIN {
    for (srand(1); n++ < 20000;) print -3 * log(1 - rand()) - 0.45 * log(1 - rand()) }' >times.txt
