#!/bin/sh
# Usage: hookmeter-kit status
# Shows where usage goes, what is waiting, and what is switched on. It does not contact the server: doctor does.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/device.sh"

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

hooks() {
	if ! obstacle=$(run policy check 2>&1); then
		say "off: ${obstacle#hookmeter-kit: }"
	elif [ -e "$state/no-jq" ]; then
		say 'failing: the last one found no jq. Run the installer again'
	elif run policy has-hooks; then
		say 'on, by managed settings'
	else
		on_or_off run settings has hooks
	fi
}

find_host
find_name "$host"
newest=$(cat "$state/server-version" 2>/dev/null)

row Server "$url"
row User "$user"
row Device "$name_here"
row Version "$kit_version"
! is_newer "$newest" "$kit_version" || row Upgrade "the server has a newer kit, $newest: run hookmeter-kit upgrade"
row Hooks "$(hooks)"
row 'Last hook' "$(when "$state/last-hook")"
row 'Last delivery' "$(when "$state/last-delivery")"
row 'Transcripts read' "$(count_files "$state/cursors")"
row 'Batches waiting' "$(count_files "$state/spool")"
row 'Batches refused' "$(count_files "$state/dead")"
row 'Uploads waiting' "$(count_files "$state/uploads")"
row OTLP "$(on_or_off run settings has otlp)"
row 'Status line' "$(if run settings has wrap; then say wrapped; else on_or_off run settings has statusline; fi)"
row Guard "$(if [ -e "$kit/guard" ]; then on_or_off run settings has guard; else say off; fi)"
row Archive "$(on_or_off test -e "$kit/archive")"
row Codex "$(on_or_off sh "$code/commands/codex.sh" --is-on)"
row Gemini "$(on_or_off sh "$code/commands/gemini.sh" --is-on)"
row 'Git hooks' "$(sh "$code/commands/git-hooks.sh" --list | sed '2,$s/^/                   /' | grep . || say off)"
[ ! -s "$state/log" ] || row 'Last problem' "$(tail -n 1 "$state/log")"
