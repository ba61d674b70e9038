# shellcheck shell=sh disable=SC2034,SC2154
# For the installer: whose usage this machine will report, and the API token that it gets for that.

# The token that was given may be an admin's. It is never written to disk, and only curl is handed it, by awk.
given_token=${HOOKMETER_TOKEN-}
unset HOOKMETER_TOKEN

authorization() {
	TOKEN=$token awk 'BEGIN { $0 = ENVIRON["TOKEN"]; gsub(/[\r\n]/, ""); print "Authorization: Bearer " $0 }'
}

# owner_of TOKEN: sets $owner to the token's user.
owner_of() {
	token=$1
	request /api/v1/me && owner=$(answer .username)
}

# An enrolment token may not even ask whose it is, but has an empty enrolment refused for its content.
is_enrolment_token() {
	token=$given_token
	! request /api/v1/me && [ "$status" = 403 ] && ! post_json /api/v1/enrolments '{}' && [ "$status" = 400 ]
}

# Who is enrolled when nobody says: the person logged in to Claude Code, else to the machine.
default_user() {
	jq -er '.oauthAccount.emailAddress | strings | select(test("^[A-Za-z0-9._@+-]{1,50}$"))' \
		"${CLAUDE_CONFIG_DIR:-$HOME}/.claude.json" 2>/dev/null || id -un | tr -c 'A-Za-z0-9._@+\n-' - | cut -c 1-50
}

# Sets $owner, $previous_owner (if the installed token works) and $needs: nothing, trade or enrolment.
find_owner() {
	owner='' previous_owner='' needs=trade is_lasting=''
	[ -n "$given_token$installed_token" ] ||
		die "no API token: run curl -fsS $url/install.sh | HOOKMETER_TOKEN=... sh"
	if [ -n "$installed_token" ] && owner_of "$installed_token"; then
		previous_owner=$owner
		is_lasting=$(answer '.expires_at == null and .scopes != ["send"]')
	fi
	if [ -z "$given_token" ]; then
		[ -n "$previous_owner" ] || die "$(failure)"
	elif ! owner_of "$given_token"; then
		problem=$(failure)
		is_enrolment_token || die "$problem"
		owner=${chosen_user:-${previous_owner:-$(default_user)}} needs=enrolment
		[ "$owner" = "$previous_owner" ] || return 0
		given_token='' token=$installed_token needs=trade
	fi
	[ "${chosen_user:-$owner}" = "$owner" ] || die "--user needs an enrolment token, and this one is \"$owner\"'s"
	# A token that runs out, or that can only send, gives way to any that is given.
	if [ "$owner" = "$previous_owner" ] && [ "$device" = "$installed_device" ]; then
		[ -n "$given_token" ] && [ "$is_lasting" != true ] || needs=nothing
	fi
}

# Sets $new_token to a token of this device's own, unless the installed one serves.
get_token() {
	new_token=''
	case $needs in
	nothing) return ;;
	trade) post_json /api/v1/devices "$(jq -nc --arg name "$device" '{$name}')" || die "$(failure)" ;;
	enrolment)
		post_json /api/v1/enrolments "$(jq -nc --arg user "$owner" --arg device "$device" '{$user, $device}')" ||
			die "cannot enrol \"$owner\": $(server_message)"
		owner=$(answer .username)
		;;
	esac
	new_token=$(answer .token) || die "$url gave no token for this device"
}

# Says what changes if the kit was reporting elsewhere or for someone else, and on a terminal asks whether to go on.
confirm_move() {
	former=${previous_owner:-$user}
	if [ -n "$installed_url" ] && [ "$url" != "$installed_url" ]; then
		change="until now this machine reported to $installed_url. Going on stops that, and sends its whole history,"
		change="$change with the names of its projects and branches, to $url"
	elif [ "${former:-$owner}" != "$owner" ]; then
		change="until now this machine reported as \"$former\", who keeps that history. Going on sends it again"
		change="$change as \"$owner\": it will count for both users, until"
		change="$change \"$former\" or an admin deletes this device's usage under Settings, Corrections"
	else
		return 0
	fi
	warn "$change"
	! $move || return 0
	if [ -t 2 ]; then terminal=2; elif [ -t 1 ]; then terminal=1; else return 0; fi
	printf 'Go on? [y/N] ' >&"$terminal"
	# The script itself is on standard input.
	if (true </dev/tty) 2>/dev/null; then read -r reply </dev/tty; else read -r reply <&"$terminal"; fi
	case $reply in [Yy] | [Yy][Ee][Ss]) ;; *) die 'nothing was changed. With --move, the installer does not ask' ;; esac
}
