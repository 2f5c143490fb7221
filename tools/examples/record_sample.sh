#!/bin/sh
# Measures one sample to 0.5 %, or for a minute at most, and keeps its raw photons as NAME.ptu.
# Further arguments, such as --control ENDPOINT, go to tcspcctl.
set -eu
[ $# -ge 1 ] || { echo "Usage: $0 NAME [TCSPCCTL OPTION]..." >&2; exit 2; }
name=$1
shift

# A recording ends with its run. Stopping first keeps the sample before out of the file.
tcspcctl "$@" stop >/dev/null
tcspcctl "$@" record name="$name"
trap 'tcspcctl "$@" record stop' EXIT
trap 'exit 1' INT TERM
tcspcctl "$@" start --precision 0.005 --duration 60 --wait
