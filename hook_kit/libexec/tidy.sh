#!/bin/sh
# Usage: tidy.sh
# Keeps the state bounded: removes what killed workers left, old dead letters, and the cursors of deleted transcripts.

. "${0%/*}/../lib/common.sh"

find "$state/run" -type f -mtime +1 -exec rm -f {} +
find "$state/dead" "$state/uploads" -type f -mtime +30 -exec rm -f {} +
# Left alone while sessions are adding to it: a new one's transcript does not exist yet.
if [ -n "$(find "$state/other-transcripts" -mtime +1 2>/dev/null)" ]; then
	write_file "$state/other-transcripts" "$(while IFS= read -r transcript; do
		[ ! -e "$transcript" ] || say "$transcript"
	done <"$state/other-transcripts")"
fi
if [ -n "$(find "$state/folders" -size +2000 2>/dev/null)" ]; then
	write_file "$state/folders" "$(tail -n 3000 "$state/folders")"
fi
cd "$state/cursors" || exit
# shellcheck disable=SC2016,SC2038 # a cursor's name is digits and a hyphen
find . -type f -mtime +1 -exec awk -F "$tab" '{ if ((getline line < $4) < 0) print FILENAME; close($4) }' {} + |
	xargs rm -f
