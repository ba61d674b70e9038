# shellcheck shell=sh disable=SC2034,SC2154
# Talking to the server.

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

# request PATH [CURL-OPTION...]: succeeds on a 2xx from Hookmeter itself.
# Sets $status (000: no answer), $version and $epoch ("-": no such header) and $body.
request() {
	request_url=$url$1
	shift
	case $url/ in
	*://localhost[:/]* | *://127.0.0.1[:/]* | *://\[::1\][:/]*) set -- --noproxy '*' "$@" ;;
	esac
	[ -n "${zone+known}" ] || find_zone
	body=$(authorization | curl -q -sS -i -g --connect-timeout 5 --speed-limit 1 --speed-time 60 --max-time 900 \
		-H @- -H 'Expect:' -H "X-Hookmeter-Zone: $zone" -A "hookmeter-kit/$kit_version" \
		"$@" --url "$request_url" 2>&1 |
		awk -f "$code/awk/answer.awk")
	status=${body%% *} body=${body#* }
	version=${body%% *} body=${body#* }
	epoch=${body%% *} body=${body#* }
	case $status in 2??) [ "$epoch" != - ] ;; *) false ;; esac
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
	say "$body" | jq -er .error.message 2>/dev/null || say 'no reason given'
}

# Remembers the epoch of the last answer. Cursors hold only for the epoch they were made in, so after a restore or a
# wipe of the ledger every file counts as unsent; the flag asks for a catch-up.
note_epoch() {
	known_epoch=''
	read -r known_epoch 2>/dev/null <"$state/epoch"
	[ "$epoch" != "$known_epoch" ] || return 0
	true >"$state/behind"
	write_file "$state/epoch" "$epoch"
}
