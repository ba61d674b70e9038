# shellcheck shell=sh disable=SC2034,SC2154
# Talking to the server.

# shellcheck source=../lib/device.sh
. "$code/lib/device.sh"

# The API token reaches curl through a pipe, so it is on no command line.
authorization() {
	sed -n '1s/^/Authorization: Bearer /p' "$kit/token"
}

# Sets $zone to this machine's IANA time zone, or to nothing.
find_zone() {
	zone=${TZ:-$(readlink /etc/localtime 2>/dev/null || cat /etc/timezone 2>/dev/null)}
	zone=${zone#:}
	zone=${zone##*zoneinfo/}
	case $zone in *[!A-Za-z0-9_/+-]*) zone='' ;; esac
}

# exchange PATH CURL-OPTION...: sets $status (000: no answer), $version and $epoch ("-": no such header) and $body.
exchange() {
	request_url=$url$1
	shift
	case $url/ in
	*://localhost[:/]* | *://127.0.0.1[:/]* | *://\[::1\][:/]*) set -- --noproxy '*' "$@" ;;
	esac
	[ -n "${zone+known}" ] || find_zone
	body=$(authorization | curl -q -sS -g --connect-timeout 5 --speed-limit 1 --speed-time 60 --max-time 900 \
		-H @- -H 'Expect:' -H "X-Hookmeter-Zone: $zone" -A "hookmeter-kit/$kit_version" \
		"$@" --url "$request_url" 2>&1 |
		awk -f "$code/awk/answer.awk")
	status=${body%% *} body=${body#* }
	version=${body%% *} body=${body#* }
	epoch=${body%% *} body=${body#* }
}

# request PATH [CURL-OPTION...]: an exchange that succeeds on a 2xx from Hookmeter itself.
request() {
	exchange "$@" -i
	case $status in 2??) [ "$epoch" != - ] ;; *) false ;; esac
}

# download PATH FILE: the same, for a public file. A transfer that is cut short leaves curl's complaint in $body.
download() {
	exchange "$1" -D - -o "$2"
	[ -z "$body" ] || status=000
	[ "$status" = 200 ] && [ "$version" != - ]
}

# post_json PATH JSON
post_json() {
	request "$1" -H 'Content-Type: application/json' --data-binary "$2"
}

# post_batch HOST CURL-OPTION...: posts lines that were read on that machine, with what the devices page shows.
post_batch() {
	find_name "$1"
	shift
	[ "$name_here" = "$device" ] ||
		set -- "$@" -H "X-Hookmeter-Device: $(jq -nr --arg name "$name_here" '$name | @uri')"
	[ -n "${kernel_name-}" ] || kernel_name=$(uname -s)
	request /api/v1/transcripts -H 'Content-Type: application/x-ndjson' -H "X-Hookmeter-OS: $kernel_name" \
		-H "X-Hookmeter-Refused: $(count_files "$state/dead")" "$@"
}

# answer FILTER: a part of the last answer, which may hold a token and so goes on no command line.
answer() {
	jq -er "$1" <<END
$body
END
}

# Did Hookmeter refuse the last request for its content? A 400 before the token was read is about something else.
was_refused() {
	case $status in
	400) [ "$epoch" != - ] ;;
	413 | 422) [ "$version" != - ] ;;
	*) false ;;
	esac
}

# Why the last request failed, and what to do about it.
failure() {
	case $status/$version in
	000/* | /*) say "cannot reach $url ($body): check that the server is running" ;;
	*/-) say "something other than Hookmeter answered at $url (HTTP $status): check the address and your network" ;;
	401/* | 403/*) say "$url refused the API token ($(server_message)): run the installer with a valid ingest token" ;;
	*) say "$url answered HTTP $status ($(server_message))" ;;
	esac
}

server_message() {
	answer .error.message 2>/dev/null || say 'no reason given'
}

# Remembers the epoch of the last answer. Cursors hold only for the epoch they were made in, so after a restore or a
# wipe of the ledger every file counts as unsent; the flag asks for a catch-up. The version is for `status`.
note_epoch() {
	known_epoch='' known_version=''
	read -r known_version 2>/dev/null <"$state/server-version"
	[ "$version" = "$known_version" ] || say "$version" 2>/dev/null >"$state/server-version"
	read -r known_epoch 2>/dev/null <"$state/epoch"
	[ "$epoch" != "$known_epoch" ] || return 0
	true >"$state/behind"
	write_file "$state/epoch" "$epoch"
}
