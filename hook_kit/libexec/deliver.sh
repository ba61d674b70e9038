#!/bin/sh
# Usage: deliver.sh
# Sends the spool, oldest batch first, and succeeds if every batch was taken or set aside.
# It needs no free space, so a spool that filled the disk still drains.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

! has_riders || run spool </dev/null

faults=0 is_reported=true
for batch in "$state"/spool/*.gz; do
	[ -e "$batch" ] || continue
	case ${batch##*/} in
	*@*) host=${batch##*@} && host=${host%%.*} ;;
	*) find_host ;;
	esac
	# Reading from an open file, curl gets the whole batch even if another sender removes it meanwhile.
	if post_batch "$host" --data-binary @/dev/fd/3 3<"$batch"; then
		rm -f "$batch"
		is_reported=true
		note_epoch
		true 2>/dev/null >"$state/last-delivery"
		case $body in
		*'"reason"'*) warn "the server passed over some lines: $(say "$body" | cut -c 1-500)" ;;
		esac
	elif [ ! -e "$batch" ]; then
		continue
	elif was_refused; then
		mv "$batch" "$state/dead/"
		is_reported=false
		warn "$(failure); the batch is now in $state/dead"
	else
		warn "$(failure); nothing is lost"
		faults=$((faults + 1))
		# One batch that the server trips over must not hold up the rest.
		[ "$status" = 500 ] && [ "$faults" -lt 3 ] || exit 1
	fi
done
$is_reported || run report
[ "$faults" = 0 ]
