#!/bin/sh
# Usage: find.sh SEEN [--links] PATH...
# Prints the device and inode, size, time of last change and path of each transcript at or under these paths.
# Links are followed here, and the folders that they lead to are noted in the file SEEN: where find follows them, a loop
# is an error, and with busybox two loops take for ever.

. "${0%/*}/../lib/common.sh"

seen=$1
shift

# Whether a link leads to a folder that is neither around the link nor searched already.
leads_on() {
	target=$(cd -P "$1" 2>/dev/null && pwd) || return 0 # find will say what is wrong with it
	case $(cd -P "${1%/*}" && pwd)/ in "${target%/}"/*) return 1 ;; esac
	! grep -qxF -e "$target" "$seen" 2>/dev/null && say "$target" >>"$seen"
}

if [ "$1" = --links ]; then
	shift
	for link; do
		shift
		if [ -f "$link" ] || { [ -d "$link" ] && leads_on "$link"; }; then set -- "$@" "$link"; fi
	done
	[ $# -gt 0 ] || exit 0
fi

if stat -c %i / >/dev/null 2>&1; then
	flag=-c format="%d-%i$tab%s$tab%z$tab%n//"
else
	flag=-f format="%d-%i$tab%z$tab%Fc$tab%N//"
fi
TZ=UTC0 exec find -H "$@" -type l -exec sh "$0" "$seen" --links {} + -o -type f \( -iname '*.jsonl' \
	-o -iname '*.jsonl.record' -o -iname '*.jsonl.gz' -o -iname '*.jsonl.record.gz' -o -iname '*.jsonl.zst' \
	-o -iname '*.jsonl.superseded-*' -o -path '*/tmp/*/chats/*.json' \) \
	-exec stat -L "$flag" "$format" {} +
