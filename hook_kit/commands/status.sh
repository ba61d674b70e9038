#!/bin/sh
# Usage: hookmeter-kit status
# Shows where usage goes, what is waiting, and what is switched on. It does not contact the server: doctor does.

. "${0%/*}/../lib/common.sh"

[ $# = 0 ] || unknown_argument "$1"
need_tools jq
need_kit
use_installed_folder

row() {
	printf '%-18s %s\n' "$1" "$2"
}

when() {
	date -r "$1" '+%Y-%m-%d %H:%M:%S' 2>/dev/null || say never
}

on_or_off() {
	if "$@" 2>/dev/null; then say on; else say off; fi
}

row Server "$url"
row User "$user"
row Device "$device"
row Version "$kit_version"
row Hooks "$(on_or_off run settings has hooks)"
row 'Last hook' "$(when "$state/last-hook")"
row 'Last delivery' "$(when "$state/last-delivery")"
row 'Transcripts read' "$(count_files "$state/cursors")"
row 'Batches waiting' "$(count_files "$state/spool")"
row 'Batches refused' "$(count_files "$state/dead")"
row 'Uploads waiting' "$(count_files "$state/uploads")"
row OTLP "$(on_or_off run settings has otlp)"
row 'Status line' "$(on_or_off run settings has statusline)"
row Archive "$(on_or_off test -e "$kit/archive")"
row 'Git hooks' "$(sh "$code/commands/git-hooks.sh" --list | sed '2,$s/^/                   /' | grep . || say off)"
[ ! -s "$state/log" ] || row 'Last problem' "$(tail -n 1 "$state/log")"
