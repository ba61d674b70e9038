#!/bin/sh
# Usage: hookmeter-kit codex on [--no-sync] | off
# Counts Codex CLI's usage too: adds hooks to hooks.json in $CODEX_HOME or ~/.codex, and sends its history.
# Codex runs them only once you have trusted them, at its next start in a terminal.

. "${0%/*}/../lib/common.sh"

case $* in on | 'on --no-sync' | off | --is-on) ;; *) unknown_argument "$*" ;; esac
run agents codex "$@"
