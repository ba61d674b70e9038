#!/bin/sh
# Usage: owed.sh
# Runs once, before this release moves a cursor: notes how far release 1.0.0 had read each file, as KEY EPOCH SIZE.
# The next catch-up sends that much again, and empties the list.

. "${0%/*}/../lib/common.sh"

cd "$state/cursors" || exit
# shellcheck disable=SC2016
find . -type f -exec awk -F "$tab" -v OFS="$tab" '$7 == "." { print substr(FILENAME, 3), $1, $2 }' {} + \
	>"$state/run/resend.$$" && mv "$state/run/resend.$$" "$state/resend"
