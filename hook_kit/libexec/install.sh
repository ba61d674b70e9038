#!/bin/sh
# Usage: curl -fsS SERVER/install.sh | HOOKMETER_TOKEN=... sh [-s -- OPTION...]
# Installs the hook kit in ~/.hookmeter, adds its hooks to Claude Code's settings, and sends the existing history.
# Running it again upgrades the kit, and needs no token.
#   --device NAME   What reports call this machine (default: its host name)
#   --otlp          Also export Claude Code's telemetry events to the server
#   --statusline    Show today's cost in Claude Code's status line
#   --archive       Upload whole transcripts, prompts included, if the server keeps an archive
#   --no-sync       Leave the history for the next session, or for hookmeter-kit sync

[ -d "${HOME-}" ] || { echo 'hookmeter-kit: HOME must name your home folder' >&2 && exit 1; }
. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

installed_url=$url installed_device=$device
url=${1%/}
shift
device=${device:-$(uname -n | sed 's/\..*//')}
extras='' sync=true
while [ $# -gt 0 ]; do
	case $1 in
	--device) { [ -n "${2-}" ] && device=$2 && shift; } || die '--device needs a name' ;;
	--device=?*) device=${1#*=} ;;
	--otlp | --statusline | --archive) extras="$extras ${1#--}" ;;
	--no-sync) sync=false ;;
	*) unknown_argument "$1" ;;
	esac
	shift
done
case $device in *[[:cntrl:]]*) die 'the name of a device cannot hold control characters' ;; esac

# The token that was given may be an admin's. It is never written to disk, and only curl is handed it, by awk.
given_token=${HOOKMETER_TOKEN-}
unset HOOKMETER_TOKEN
installed_token=''
[ "$url" != "$installed_url" ] || installed_token=$(cat "$kit/token" 2>/dev/null)

authorization() {
	TOKEN=$token awk 'BEGIN { $0 = ENVIRON["TOKEN"]; gsub(/[\r\n]/, ""); print "Authorization: Bearer " $0 }'
}

# owner_of TOKEN: sets $owner to the token's user.
owner_of() {
	token=$1
	request /api/v1/me && owner=$(say "$body" | jq -er .username)
}

# Sets $new_token to a token of this device's own, unless the installed one serves.
trade_token() {
	new_token='' owner='' previous_owner='' expires=''
	[ -n "$given_token$installed_token" ] ||
		die "no API token: run curl -fsS $url/install.sh | HOOKMETER_TOKEN=... sh"
	if [ -n "$installed_token" ] && owner_of "$installed_token"; then
		previous_owner=$owner
		# One that runs out gives way to any that is given.
		[ -z "$given_token" ] || expires=$(say "$body" | jq -r '.expires_at // ""')
	fi
	owner_of "${given_token:-$installed_token}" || die "$(failure)"
	[ "$owner" != "$previous_owner" ] || [ "$device" != "$installed_device" ] || [ -n "$expires" ] || return 0
	request /api/v1/devices -H 'Content-Type: application/json' \
		--data-binary "$(jq -nc --arg name "$device" '{$name}')" || die "$(failure)"
	new_token=$(
		jq -er .token <<END
$body
END
	) || die "$url gave no token for this device"
}

# Each file is renamed into place, so a worker that is running meanwhile never reads half a script.
copy_code() {
	for folder in "$code"/*/*/ "$code"/*/; do
		place=$kit/${folder#"$code"/}
		set --
		for file in "$folder"*; do
			[ ! -f "$file" ] || set -- "$@" "$file"
		done
		mkdir -p "$kit/.new" "$place" && cp "$@" "$kit/.new" && chmod 700 "$kit"/.new/* &&
			mv -f "$kit"/.new/* "$place" || return
	done
	rmdir "$kit/.new"
}

save_account() {
	if [ -n "$new_token" ]; then
		cat >"$kit/token.$$" <<END && mv -f "$kit/token.$$" "$kit/token" || return
$new_token
END
	fi
	write_file "$kit/config" "url=$url${newline}device=$device${newline}user=$owner${newline}version=$version" &&
		chmod 600 "$kit/token" && need_kit && write_file "$state/epoch" "$epoch" || return
	# Another user, or the same one elsewhere, has none of this history.
	[ "$owner" = "$previous_owner" ] || find "$state/cursors" -type f -exec rm -f {} +
}

# The export's address is in the settings, so it has to follow a move to another server.
switch_otlp_off_before_a_move() {
	[ "$url" != "$installed_url" ] || return 0
	claude_folders | while IFS= read -r folder; do
		CLAUDE_CONFIG_DIR=$folder sh "$code/libexec/settings.sh" remove otlp || exit
	done
}

need_tools jq curl gzip awk
# Settings that a tool such as Nix keeps read-only may have the hooks already.
run settings has hooks || run settings check || exit
trade_token
! run settings has otlp || extras="$extras otlp"
switch_otlp_off_before_a_move || exit
{ copy_code && save_account; } || die "cannot write in $kit: check its permissions and the disk's free space"
run settings add hooks || exit
say "Installed the hook kit in $kit, for user \"$owner\" on device \"$device\"."
[ "${previous_owner:-$owner}" = "$owner" ] ||
	warn "until now this machine reported as \"$previous_owner\", who keeps that history: it will count for both users"

for extra in $extras; do
	sh "$kit/commands/$extra.sh" on
done
if $sync; then
	sh "$kit/commands/sync.sh" ||
		die "the kit is installed; to send the rest of the history, run $kit/bin/hookmeter-kit sync"
fi
say "New Claude Code sessions report to $url."
