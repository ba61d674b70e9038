#!/bin/sh
# Usage: hookmeter-kit guard on | off
# Warns in a session at 80% of a budget that covers it, and stops the session past a budget whose action is "stop".
# It is a seat belt, not enforcement: a session overshoots by a few calls, and goes on when the server is away.

. "${0%/*}/../lib/common.sh"

case $* in on | off) ;; *) unknown_argument "$*" ;; esac
need_tools jq
need_kit

if [ "$1" = off ]; then
	# Running sessions keep their hooks, which do nothing once this is gone.
	rm -f "$kit/guard" "$state/guard"
	claude_folders | while IFS= read -r folder; do
		CLAUDE_CONFIG_DIR=$folder sh "$code/libexec/settings.sh" remove guard || exit
	done || exit
	say 'The guard is off.'
	exit
fi

run settings add guard && true >"$kit/guard" || exit
run fetch-guard
say "The guard is on for new sessions. Set budgets at $url/budgets."
say 'It is a seat belt: a session can overshoot by a few calls, and goes on when the server is away.'
