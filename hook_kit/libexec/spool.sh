#!/bin/sh
# Usage: spool.sh <LINES
# Puts redacted lines in the spool as one batch: whole, or not at all.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/device.sh"

# The name says which machine this is, for another that shares the home folder may deliver the batch.
find_host

# mktemp keeps names apart where process ids do not: containers that share a home.
draft=$(mktemp "$state/run/$(date +%s)-$$-XXXXXX") && gzip -1 >"$draft" &&
	mv "$draft" "$state/spool/${draft##*/}@$host.jsonl.gz" && exit

rm -f "$draft"
die "cannot write to $state/spool: is the disk full?"
