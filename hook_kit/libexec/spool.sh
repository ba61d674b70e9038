#!/bin/sh
# Usage: spool.sh <LINES
# Puts redacted lines in the spool as one batch: whole, or not at all. Riders go with them.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/device.sh"

# The name says which machine this is, for another that shares the home folder may deliver the batch.
find_host

set --
for rider in "$state"/run/rider-*; do
	[ ! -s "$rider" ] || set -- "$@" "$rider"
done

# Another batch may take a rider meanwhile.
pack() {
	if [ $# = 0 ]; then gzip -1; else { cat && cat "$@" 2>/dev/null; } | gzip -1; fi
}

# mktemp keeps names apart where process ids do not: containers that share a home.
draft=$(mktemp "$state/run/$(date +%s)-$$-XXXXXX") && pack "$@" >"$draft" &&
	mv "$draft" "$state/spool/${draft##*/}@$host.jsonl.gz" && { [ $# = 0 ] || rm -f "$@"; } && exit

rm -f "$draft"
die "cannot write to $state/spool: is the disk full?"
