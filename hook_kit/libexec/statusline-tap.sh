#!/bin/sh
# Usage: statusline-tap.sh <STATUS-LINE-JSON
# Stands before someone's own status line: takes the plan's readings, and hands the input on unchanged.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/statusline.sh"

unset input
input=$(cat && echo .)
printf %s "${input%.}" | take_input >/dev/null 2>&1
printf %s "${input%.}" 2>/dev/null
