#!/bin/sh
# Usage: fetch-guard.sh
# Refreshes the guard's cache. With the server away the cache goes, so that work goes on.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

[ -e "$kit/guard" ] || exit 0
cache=$state/guard

if ! request /api/v1/guard --max-time 10; then
	rm -f "$cache"
	[ -n "${HOOKMETER_BACKGROUND-}" ] || warn "the guard has no budgets to go by: $(failure)"
	exit 1
fi

# Most answers are the same as the last, and jq is slow to start. The cache's first line is the answer it was made from.
made_from=$(sed -n 1p "$cache" 2>/dev/null)
# shellcheck disable=SC3013 # dash, bash and busybox all have -nt
if [ "$made_from" = "# $body" ] && ! [ "$state/folders" -nt "$cache" ]; then
	touch -c "$cache"
	exit
fi

folders=$state/folders
[ -r "$folders" ] || folders=/dev/null
verdicts=$(say "$body" | jq -r --rawfile folders "$folders" -f "$code/jq/guard-cache.jq") &&
	write_file "$cache" "# $body$newline$verdicts" && exit
rm -f "$cache"
die "cannot write the guard's cache, $cache"
