#!/bin/sh
# Usage: settings.sh check
#        settings.sh has | add | remove PART [FILE]
# Reads and changes Claude Code's settings.json, or another agent's file. settings.jq knows the parts; "all" can be
# removed.

. "${0%/*}/../lib/common.sh"

action=$1 part=${2-}
other_file=${3-}
file=${other_file:-$(claude_folder)/settings.json}
backup=$file.before-hookmeter

# Prints a file as UTF-8 without its byte-order mark.
text_of() {
	[ ! -e "$1" ] || run decode "$1" | sed "1s/^$(printf '\357\273\277')//"
}

# query FILE FILTER: applies a filter of settings.jq to the file.
query() {
	text_of "$1" | kit_jq -s --arg part "$part" --arg url "$url" "include \"settings\"; settings | $2"
}

# Can the part be there at all? jq is slow to start.
mentions_kit() {
	case $part in
	otlp | headers-helper) set -- -e 'otlp-headers\.sh' -e /v1/logs/hm ;;
	statusline | wrap) set -- -e 'hookmeter.*statusline' ;;
	*) set -- -e '\.hookmeter' -e /v1/logs/hm ;;
	esac
	text_of "$file" | grep -q "$@"
}

refuse() {
	die "$file was not changed: $(say "$1" | sed 's/^jq: error ([^)]*): //')"
}

check() {
	[ ! -e "$file" ] || { [ -f "$file" ] && [ -r "$file" ]; } || refuse 'it is not a file that you can read'
	[ ! -e "$file" ] || run decode "$file" >/dev/null || refuse 'it cannot be decoded'
	current=$(query "$file" . 2>&1) || refuse "$current. Mend it: it must be plain JSON, with no comments"
	# jq would put U+FFFD in place of each byte that is not UTF-8.
	case $current in *$(printf '\357\277\275')*)
		text_of "$file" | grep -qi -e "$(printf '\357\277\275')" -e '\\ufffd' ||
			refuse 'it is not UTF-8. Save it as UTF-8'
		;;
	esac
}

# Sets $target to the file itself or, if it is a link into someone's dotfiles, to what it points at.
find_target() {
	target=$file hops=0
	while [ -L "$target" ]; do
		[ $((hops += 1)) -le 40 ] || refuse 'its symbolic links form a loop'
		link=$(readlink "$target")
		case $link in /*) target=$link ;; *) target=${target%/*}/$link ;; esac
	done
}

# replace COMMAND...: puts the command's output in the file's place in one step, with the same mode.
replace() {
	find_target
	draft=$target.hookmeter-$$
	mkdir -p "${target%/*}" && { [ ! -e "$target" ] || cp -p "$target" "$draft"; } &&
		"$@" >"$draft" && mv -f "$draft" "$target" && return
	rm -f "$draft"
	refuse "cannot write $target. Check its permissions and the disk's free space"
}

# shellcheck disable=SC2016
add() {
	changed=$(query "$file" 'added($part; $url)' 2>&1) || refuse "$changed"
	if [ "$changed" != "$current" ]; then
		# The backup is the file as it last was with nothing of the kit's in it.
		if [ -e "$file" ] && [ "$(query "$file" '. == removed("all"; $url)')" = true ]; then
			rm -f "$backup"
			cp -p "$file" "$backup" || refuse "cannot write its backup, $backup"
		fi
		replace say "$changed"
	fi
	[ -n "$other_file" ] || remember "$state/claude-folders" "${file%/*}"
}

# shellcheck disable=SC2016
remove() {
	changed=$(query "$file" 'removed($part; $url)') || exit
	[ "$changed" != "$current" ] || return 0
	if [ -f "$backup" ] && [ "$({ say "$changed" && query "$backup" .; } |
		kit_jq -n 'include "settings"; input | is_like(input)' 2>/dev/null)" = true ]; then
		replace cat "$backup"
		rm -f "$backup"
	elif [ "$changed" = '{}' ] && [ ! -e "$backup" ] && [ ! -L "$file" ]; then
		rm -f "$file"
	else
		replace say "$changed"
	fi
}

# shellcheck disable=SC2016
case $action in
has) mentions_kit && [ "$(query "$file" 'holds($part; $url)' 2>/dev/null)" = true ] ;;
check) check && { [ ! -e "$file" ] || [ -w "$file" ] || refuse 'it is read-only'; } ;;
add) check && add ;;
remove) ! mentions_kit || { check && remove; } ;;
esac
