#!/bin/sh
# Usage: flush.sh
# Delivers all that this machine has not sent, in the foreground, and succeeds if nothing is left.

. "${0%/*}/../lib/common.sh"

# A second time if the first learns that the ledger was restored.
for _ in 1 2; do
	rm -f "$state/behind"
	run catch-up || exit
	[ -e "$state/behind" ] || break
done
run upload
