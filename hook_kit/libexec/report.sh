#!/bin/sh
# Usage: report.sh
# Tells the server how this kit is doing when there is no batch to carry that. It never fails: the next batch will do.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

find_host
! post_batch "$host" --max-time 10 --data-binary '' || note_epoch
