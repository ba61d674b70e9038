#!/bin/sh
# Usage: send.sh
# The background sender, one for all sessions: delivers the spool, catches up if asked to, and uploads transcripts.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/lock.sh"

deliver() {
	has_riders || [ "$(count_files "$state/spool")" -gt 0 ] || return
	if ! run deliver; then
		# With the server away, the guard lets work go on.
		rm -f "$state/guard"
		return
	fi
	[ ! -e "$kit/guard" ] || run fetch-guard
	[ ! -e "$state/now" ] || run fetch-now
}

# The flag goes first, so that a request made meanwhile is kept.
catch_up() {
	[ -e "$state/behind" ] || return
	rm -f "$state/behind"
	run catch-up
	run tidy
}

upload() {
	run upload
}

in_turn deliver deliver
# Twice, because a catch-up may itself learn that the ledger was restored.
for _ in 1 2; do
	[ ! -e "$state/behind" ] || in_turn catch-up catch_up
done
[ "$(count_files "$state/uploads")" -eq 0 ] || in_turn upload upload
