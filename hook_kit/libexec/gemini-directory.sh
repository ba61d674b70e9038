#!/bin/sh
# Usage: gemini-directory.sh FOLDER
# Prints, as a JSON string or null, the directory whose chats Gemini CLI keeps in this folder of its tmp/.

. "${0%/*}/../lib/common.sh"

sha256() {
	if has sha256sum; then sha256sum; else shasum -a 256; fi
}

# Older clients name the folder by a hash of the directory, which a newer one may have written down since.
by_hash() {
	case ${1##*/} in *[!0-9a-f]*) return ;; esac
	{
		awk FNR==1 "${1%/*}"/*/.project_root
		jq -r '.projects | keys[]' "${1%/*/*}/projects.json"
	} | sort -u | while IFS= read -r known; do
		case $(printf %s "$known" | sha256) in "${1##*/} "*) say "$known" ;; esac
	done
}

directory=$(cat "$1/.project_root" 2>/dev/null || by_hash "$1" 2>/dev/null)
exec jq -n --arg directory "$directory" '$directory | rtrimstr("\r") | if . == "" then null else . end'
