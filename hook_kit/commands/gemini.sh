#!/bin/sh
# Usage: hookmeter-kit gemini on [--no-sync] | off
# Counts Gemini CLI's usage too: adds hooks to ~/.gemini/settings.json, or under $GEMINI_CLI_HOME, and sends its history.
# Gemini CLI runs them only in folders that you have trusted.

. "${0%/*}/../lib/common.sh"

case $* in on | 'on --no-sync' | off | --is-on) ;; *) unknown_argument "$*" ;; esac
run agents gemini "$@"
