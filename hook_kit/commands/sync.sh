#!/bin/sh
# Usage: hookmeter-kit sync [--all]
# Sends the usage of every transcript on this machine that has not been sent, and exits 0 only when all is delivered.
#   --all   Send everything again, batches that were refused included. Nothing is counted twice.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

all=false
for argument; do
	case $argument in --all) all=true ;; *) unknown_argument "$argument" ;; esac
done
need_tools jq curl gzip
need_kit
mention_ignored_address

if $all; then
	find "$state/cursors" -type f -exec rm -f {} +
	find "$state/dead" -type f -exec sh -c 'mv "$@" "$0"' "$state/spool" {} +
fi

# Even with nothing new to send, the server must be asked: its ledger may have been restored.
if ! request /api/v1/me; then
	problem=$(failure)
	rm -f "$state/guard"
	run catch-up --spool-only
	die "$problem. Nothing is lost: $(count_files "$state/spool") batch(es) wait in the spool"
fi
note_epoch

result=0
# A second time if the ledger was restored during the first.
for _ in 1 2; do
	rm -f "$state/behind"
	run catch-up --progress || result=1
	[ -e "$state/behind" ] || break
done
run upload || result=1
run tidy
[ ! -e "$kit/guard" ] || run fetch-guard
[ ! -e "$state/now" ] || run fetch-now

refused=$(count_files "$state/dead")
[ "$refused" = 0 ] ||
	die "the server refused $refused batch(es): retry with sync --all, or delete them from $state/dead"
[ "$result" = 0 ] || die 'not everything was delivered; run sync again once the cause above is mended'
say "Everything is delivered to $url."
