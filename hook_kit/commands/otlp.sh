#!/bin/sh
# Usage: hookmeter-kit otlp on | off
# Has Claude Code export its telemetry events to Hookmeter too, which itemises side calls and adds latency and errors.
# Existing OpenTelemetry settings are never changed.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

case $* in on | off) ;; *) unknown_argument "$*" ;; esac
need_tools jq

! run settings has headers-helper || warn "until now, any other OpenTelemetry collector that your shell or your" \
	"settings named was sent this device's API token. If you had one, replace the token: revoke \"Kit on $device\"" \
	"at $url, and run the installer again with your own"

if [ "$1" = off ]; then
	run settings remove otlp && say 'OTLP export is off for new sessions.'
	exit
fi

# Inside Claude Code, the environment holds the kit's own settings.
if ! run settings has otlp; then
	theirs=$(awk 'BEGIN { for (name in ENVIRON) if (name ~ /^OTEL_/) { print name; exit } }')
	[ -z "$theirs" ] || die "OTLP stays off: your environment sets $theirs, and your own telemetry is left as it is"
fi

need_tools curl
need_kit
post_json /api/v1/devices "$(jq -nc --arg name "$device" '{$name, scope: "telemetry"}')" || die "$(failure)"
TELEMETRY_TOKEN=$(answer .token) && export TELEMETRY_TOKEN && run settings add otlp || exit
run settings has otlp || die 'OTLP is off: your settings export to another address, which is left as it is'
say "OTLP export is on for new sessions. Its address, in $(claude_folder)/settings.json, holds a token that can only" \
	'post telemetry: keep that file out of public repositories.'
