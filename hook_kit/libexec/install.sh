#!/bin/sh
# Usage: curl -fsS SERVER/install.sh | HOOKMETER_TOKEN=... sh [-s -- OPTION...]
# Installs the hook kit in ~/.hookmeter, adds its hooks to Claude Code's settings, and sends the existing history.
# Running it again upgrades the kit, and needs no token.
#   --device NAME     What reports call this machine (default: its host name, or "ci" where CI is set)
#   --otlp            Also export Claude Code's telemetry events to the server
#   --statusline      Show today's cost in Claude Code's status line
#   --guard           Warn near a budget, and stop a session past one
#   --archive         Upload whole transcripts, prompts included, if the server keeps an archive
#   --codex           Also report Codex CLI's usage
#   --gemini          Also report Gemini CLI's usage
#   --wait            Deliver a session's end before Claude Code exits (default where CI is set; --no-wait undoes it)
#   --move            Do not ask before changing to another server or user
#   --no-sync         Leave the history for the next session, or for hookmeter-kit sync
# With an enrolment token:
#   --user NAME       Whom to enrol (default: the address of the Claude account, else the login name)
#   --print-managed   Install nothing, and print the managed settings that install the kit for everyone

[ -d "${HOME-}" ] || { echo 'hookmeter-kit: HOME must name your home folder' >&2 && exit 1; }
. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"
. "${0%/*}/../lib/account.sh"

installed_url=$url installed_device=$device
# An upgrade stays with the address that it came from, whatever the server calls itself.
[ -n "${HOOKMETER_UPGRADE-}" ] || url=${1%/}
shift
installed_token=''
[ "$url" != "$installed_url" ] || installed_token=$(cat "$kit/token" 2>/dev/null)

chosen_device='' chosen_user='' extras='' wait='' sync=true move=false print_managed=false
while [ $# -gt 0 ]; do
	case $1 in
	--device) { [ -n "${2-}" ] && chosen_device=$2 && shift; } || die '--device needs a name' ;;
	--device=?*) chosen_device=${1#*=} ;;
	--user) { [ -n "${2-}" ] && chosen_user=$2 && shift; } || die '--user needs a name' ;;
	--user=?*) chosen_user=${1#*=} ;;
	--otlp | --statusline | --guard | --archive | --codex | --gemini) extras="$extras ${1#--}" ;;
	--wait) wait=yes ;;
	--no-wait) wait=no ;;
	--move) move=true ;;
	--no-sync) sync=false ;;
	--print-managed) print_managed=true ;;
	*) unknown_argument "$1" ;;
	esac
	shift
done
case $chosen_device in *[[:cntrl:]]*) die 'the name of a device cannot hold control characters' ;; esac
# A job's later steps may run with CI hidden from them.
case ${CI-} in '' | false | 0) ;; *) [ -e "$kit/wait" ] || wait=${wait:-yes} ;; esac

# Every user of every machine can read that file, so no token that could do more may get into it.
print_managed() {
	is_enrolment_token ||
		die 'managed settings need a token whose only scope is enrol: hookmeter tokens add fleet --scope enrol'
	# shellcheck disable=SC2016
	TOKEN=$given_token kit_jq -n --arg url "$url" --arg extras "$extras" \
		'include "settings"; managed($url; env.TOKEN; $extras | [scan("[a-z]+") | "--" + .])'
}

# Sets $device, and $is_chosen if that is not merely the host's name.
choose_name() {
	find_host
	own_name=$(uname -n | sed 's/\..*//') is_chosen=false
	if [ -n "$chosen_device" ]; then
		device=$chosen_device is_chosen=true
	elif [ -n "$device" ] && [ ! -e "$kit/devices" ]; then
		# 1.0.0 kept only the name.
		[ "$device" = "$own_name" ] || is_chosen=true
	elif listed_name "$host" || { [ -n "${HOOKMETER_UPGRADE-}" ] && listed_name '*'; }; then
		device=$name_here
	elif [ "$host" = ci ]; then
		# A later step may run with no CI in its environment, as under sudo or tox.
		device=ci is_chosen=true
	else
		device=${own_name:-$host}
	fi
}

# Each file is renamed into place, so a worker that is running meanwhile never reads half a script.
copy_code() {
	draft=$kit/.new.$$
	for folder in "$code"/*/*/ "$code"/*/; do
		place=$kit/${folder#"$code"/}
		set --
		for file in "$folder"*; do
			[ ! -f "$file" ] || set -- "$@" "$file"
		done
		mkdir -p "$draft" "$place" && cp "$@" "$draft" && chmod 700 "$draft"/* && mv -f "$draft"/* "$place" || return
	done
	rmdir "$draft"
}

# Hooks may get a shorter PATH than this one. Every PATH has the system's own curl and gzip.
link_tools() {
	mkdir -p "$kit/tools" || return
	for tool in jq curl gzip; do
		path=$(command -v "$tool")
		case $path in
		"$kit"/tools/* | /usr/bin/curl | /bin/curl | /usr/bin/gzip | /bin/gzip) ;;
		/*) ln -sf "$path" "$kit/tools/$tool" ;;
		*) ln -sf "$PWD/$path" "$kit/tools/$tool" ;;
		esac
	done
	rm -f "$state/no-jq"
}

save_account() {
	if [ -n "$new_token" ]; then
		cat >"$kit/token.$$" <<EOF && mv -f "$kit/token.$$" "$kit/token" || return
$new_token
EOF
	fi
	list_name "$host" "$device" && { ! $is_chosen || list_name '*' "$device"; } &&
		{ [ -z "$wait" ] || write_file "$kit/wait" "$wait"; } &&
		write_file "$kit/config" "url=$url${newline}device=$device${newline}user=$owner${newline}version=$version" &&
		chmod 600 "$kit/token" && need_kit && write_file "$state/epoch" "$epoch" || return
	# Another user, or the same one elsewhere, has none of this history.
	[ "$owner" != "$previous_owner" ] || return 0
	rm -f "$state/guard" "$state/now" && find "$state/cursors" -type f -exec rm -f {} +
}

# The settings' folders in which the export is on, a line each.
folders_with_otlp() {
	claude_folders | while IFS= read -r folder; do
		! CLAUDE_CONFIG_DIR=$folder sh "$code/libexec/settings.sh" has otlp || say "$folder"
	done
}

# switch_otlp CODE on | off: in each of those. The export's address and token are in the settings, so they must follow.
switch_otlp() {
	say "$otlp_folders" | while IFS= read -r folder; do
		[ -z "$folder" ] || CLAUDE_CONFIG_DIR=$folder sh "$1/commands/otlp.sh" "$2" || [ "$2" = on ] || exit
	done
}

# A hook of managed settings installs with the client's PATH, which from the macOS Dock lacks Homebrew's jq.
has jq || PATH=$PATH:/opt/homebrew/bin:/usr/local/bin
need_tools jq curl gzip awk
if $print_managed; then
	print_managed
	exit
fi

is_managed=false
! run policy has-hooks || is_managed=true
# Settings that a tool such as Nix keeps read-only may have the hooks already.
$is_managed || run settings has hooks || run settings check || exit
choose_name
find_owner
confirm_move
get_token
otlp_folders=$(folders_with_otlp)
[ "$url" = "$installed_url" ] || switch_otlp "$code" off >/dev/null || exit
{ copy_code && link_tools && save_account; } ||
	die "cannot write in $kit: check its permissions and the disk's free space"
if $is_managed; then remember "$state/claude-folders" "$(claude_folder)"; else run settings add hooks || exit; fi
say "Installed the hook kit in $kit, for user \"$owner\" on device \"$device\"."

switch_otlp "$kit" on
for extra in $extras; do
	case $extra in
	otlp) run settings has otlp || sh "$kit/commands/otlp.sh" on ;;
	codex | gemini) sh "$kit/commands/$extra.sh" on --no-sync ;;
	*) sh "$kit/commands/$extra.sh" on ;;
	esac
done
# A machine whose hooks never run shows on the devices page too.
sh "$kit/libexec/report.sh"
if $sync; then
	sh "$kit/commands/sync.sh" ||
		die "the kit is installed; to send the rest of the history, run $kit/bin/hookmeter-kit sync"
fi
if obstacle=$(run policy check 2>&1); then
	say "New Claude Code sessions report to $url."
else
	warn "${obstacle#hookmeter-kit: }"
fi
if ! $is_managed && [ -z "$installed_url" ]; then
	run settings has statusline || say "To see your plan's real limits: $kit/bin/hookmeter-kit statusline on," \
		'or statusline wrap to keep your own status line.'
	[ -e "$kit/guard" ] || say "To have a budget stop a runaway session: $kit/bin/hookmeter-kit guard on"
fi
sh "$kit/libexec/agents.sh" mention || true
