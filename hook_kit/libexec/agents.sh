#!/bin/sh
# Usage: agents.sh AGENT on [--no-sync] | off | --is-on
#        agents.sh history | mention | doctor
# Looks after the agents other than Claude Code. One is on while state/AGENT-folders lists the folders it has hooks in.
#   history   Print the folders that hold the files of those that are on
#   mention   Say which are on this machine and off
#
# agents/AGENT.sh sets its $title, its $usual_folder and the $named_folder of this environment, the $settings_name and
# $history_names inside a folder, and $trust_advice. For doctor it defines check_trust FOLDER and notes FOLDER.

# shellcheck disable=SC2154,SC2317,SC2329
. "${0%/*}/../lib/common.sh"

load() {
	agent=$1 folders=$state/$1-folders
	# shellcheck source=/dev/null
	. "$code/agents/$1.sh"
	to_posix_path "${named_folder:-$usual_folder}"
	case $posix_path in /*) folder=${posix_path%/} ;; *) folder=$PWD/${posix_path%/} ;; esac
}

switch_on() {
	need_tools jq
	need_kit
	# Settings that a tool such as Nix keeps read-only may have the hooks already.
	run settings has "$agent" "$folder/$settings_name" ||
		{ run settings check '' "$folder/$settings_name" && run settings add "$agent" "$folder/$settings_name"; } || exit
	remember "$folders" "$folder" || exit
	say "Added the hooks to $folder/$settings_name."
	say "$trust_advice. Until then, its usage is sent by hookmeter-kit sync and whenever another session starts."
	[ "${1-}" = --no-sync ] || sh "$code/commands/sync.sh" ||
		die 'the hooks are added; to send the rest of the history, run hookmeter-kit sync'
}

switch_off() {
	need_tools jq
	{ say "$folder" && cat "$folders" 2>/dev/null; } | sort -u | while IFS= read -r each; do
		run settings remove all "$each/$settings_name" || exit
	done || exit
	[ ! -s "$folders" ] || say "$title no longer reports. What the server has recorded stays."
	rm -f "$folders" "$state/last-hook-$agent"
}

# history_of FOLDER
history_of() {
	set -f
	for name in $history_names; do
		set +f
		# shellcheck disable=SC2231 # a name may be a pattern
		for place in "$1"/$name; do
			[ ! -d "$place" ] || say "$place"
		done
	done
}

history() {
	[ -s "$folders" ] || return 0
	say "${named_folder:+$folder}" | sort -u - "$folders" | while IFS= read -r each; do
		[ -z "$each" ] || history_of "$each"
	done
}

mention() {
	[ -s "$folders" ] || [ ! -d "$folder" ] ||
		say "$title is on this machine too. To count its usage, run $kit/bin/hookmeter-kit $agent on"
}

check_hooks() {
	run settings has "$agent" "$folder/$settings_name" || die "some are missing: run hookmeter-kit $agent on"
	# Whatever the settings say: a hook that has run was allowed to, unless the entries have moved since.
	[ -n "$(find "$state/last-hook-$agent" -newer "$folder/$settings_name" 2>/dev/null)" ] && return
	check_trust "$folder"
	[ -e "$state/last-hook-$agent" ] || history_of "$folder" | while IFS= read -r place; do
		[ -z "$(find "$place" -type f -newer "$folders" | sed 1q)" ] || die "it has run without them. $trust_advice"
	done
}

# A file is still written to for a moment after the last hook, but not for ten minutes.
note_silence() {
	last=$(date -r "$state/last-hook-$agent" +%s 2>/dev/null) || return 0
	history_of "$folder" | while IFS= read -r place; do
		find "$place" -type f -name '*.jsonl' -newer "$state/last-hook-$agent" -exec date -r {} +%s \;
	done | sort -n | awk -v last="$last" 'END { exit $0 < last + 600 }' || return 0
	say "$title has run since its last hook did. $trust_advice."
}

doctor() {
	[ -s "$folders" ] || { mention | sed 's/^/note  /' && return; }
	while IFS= read -r folder <&3; do
		if complaint=$(check_hooks 2>&1); then
			say "ok    $title's hooks in $folder/$settings_name"
		else
			say "FAIL  $title's hooks in $folder/$settings_name: ${complaint#hookmeter-kit: }"
			result=1
		fi
		{ note_silence && notes "$folder"; } | sed 's/^/note  /'
	done 3<"$folders"
}

result=0
case ${2-} in
on | off) load "$1" && "switch_$2" "${3-}" ;;
--is-on) [ -s "$state/$1-folders" ] ;;
*)
	for file in "$code"/agents/*.sh; do
		file=${file##*/}
		load "${file%.sh}"
		"$1"
	done
	exit "$result"
	;;
esac
