#!/bin/sh
# Usage: decode.sh [--needed] FILE
# Prints a file as UTF-8, undoing gzip, zstd, UTF-16 and UTF-32. With --needed, only tells whether there is any to undo.

. "${0%/*}/../lib/common.sh"

# Names the encoding of standard input by its byte-order mark or, failing that, by the zeros in its first character.
encoding() {
	case $(od -An -tx1 -N4 | tr -d ' \t\n') in
	1f8b*) say gzip ;;
	28b52ffd | 502a4d18) say zstd ;;
	00000000) say plain ;;
	fffe0000 | ??000000) say UTF-32LE ;;
	0000feff | 000000??) say UTF-32BE ;;
	fffe* | ??00??00) say UTF-16LE ;;
	feff* | 00??00??) say UTF-16BE ;;
	*) say plain ;;
	esac
}

# to_utf8 ENCODING
to_utf8() {
	case $1 in
	UTF-*)
		has iconv || die "$file is in $1: install iconv, or save it as UTF-8"
		iconv -f "$1" -t UTF-8 || die "$file is not valid $1: save it as UTF-8"
		;;
	*) cat ;;
	esac
}

if [ "$1" = --needed ]; then
	[ "$(encoding <"$2")" != plain ]
	exit
fi

file=$1
found=$(encoding <"$file") || exit
case $found in
gzip | zstd)
	has "$found" || die "$file is compressed: install $found (apt install $found, brew install $found)"
	"$found" -dc <"$file" | to_utf8 "$("$found" -dc <"$file" 2>/dev/null | encoding)" || exit
	"$found" -t <"$file" 2>/dev/null || die "$file is a damaged or incomplete $found file"
	;;
*) to_utf8 "$found" <"$file" ;;
esac
