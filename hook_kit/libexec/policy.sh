#!/bin/sh
# Usage: policy.sh has-hooks | check
# Reads what decides whether Claude Code runs the kit's hooks in the working directory.
#   has-hooks   Do managed settings hold the kit's hooks?
#   check       Fails, and says why, if a setting keeps them from running

. "${0%/*}/../lib/common.sh"

claude=$(claude_folder)
# Each holds the file that last set it, or nothing.
disabled_by='' managed_only_by='' is_disabled_by_policy=false has_managed_hooks=false

# look_at LEVEL FILE: a later file outranks an earlier one.
look_at() {
	grep -q -e disableAllHooks -e allowManagedHooksOnly -e '\.hookmeter' "$2" 2>/dev/null || return 0
	found=$(kit_jq -r 'include "settings"; [.disableAllHooks, .allowManagedHooksOnly, holds("hooks")?]
		| map(if type == "boolean" then tostring else "-" end) | join(" ")' <"$2" 2>/dev/null)
	case $found in true*) disabled_by=$2 ;; false*) disabled_by='' ;; esac
	[ "$1" = policy ] || return 0
	case $found in true*) is_disabled_by_policy=true ;; false*) is_disabled_by_policy=false ;; esac
	case $found in *' true '*) managed_only_by=$2 ;; *' false '*) managed_only_by='' ;; esac
	case $found in *' true') has_managed_hooks=true ;; esac
}

look_at_policy() {
	for folder; do
		for file in "$folder/managed-settings.json" "$folder"/managed-settings.d/*.json; do
			[ ! -f "$file" ] || look_at policy "$file"
		done
	done
}

if [ "$1" = check ]; then
	look_at user "$claude/settings.json"
	# Sessions are mostly started in a repository's top folder.
	project=$PWD
	[ -d "$project/.claude" ] || project=$(git rev-parse --show-toplevel 2>/dev/null) || project=$PWD
	look_at project "$project/.claude/settings.json"
	look_at project "$project/.claude/settings.local.json"
fi
if [ -n "${HOOKMETER_POLICY_DIR-}" ]; then
	look_at_policy "$HOOKMETER_POLICY_DIR"
else
	look_at_policy /etc/claude-code '/Library/Application Support/ClaudeCode' '/c/Program Files/ClaudeCode'
fi
[ ! -f "$claude/remote-settings.json" ] || look_at policy "$claude/remote-settings.json"

if [ "$1" = has-hooks ]; then
	$has_managed_hooks
	exit
fi

meanwhile='Until then, only hookmeter-kit sync and hookmeter-kit run send usage'
! $is_disabled_by_policy ||
	die "disableAllHooks is set in $disabled_by, so no hook runs: ask your admin to remove it. $meanwhile"
! $has_managed_hooks || exit 0
[ -z "$managed_only_by" ] || die "allowManagedHooksOnly is set in $managed_only_by, so the kit's hooks do not run:" \
	"ask your admin to add them to the managed settings. $meanwhile"
[ -z "$disabled_by" ] || die "disableAllHooks is set in $disabled_by, so no hook runs: remove it. $meanwhile"

# Clients before 2.1 drop all of a file's hooks if it names one event that they do not know.
# shellcheck disable=SC2012 # only the order is needed
newest=$(cd "$claude/projects" 2>/dev/null && ls -t ./*/*.jsonl 2>/dev/null | sed 1q)
[ -n "$newest" ] && [ -f "$claude/settings.json" ] || exit 0
client=$(tail -c 200000 "$claude/projects/$newest" | grep -ao '"version":"[0-9][0-9.]*"' | sed -n '$p' | tr -dc '0-9.')
[ -n "$client" ] && is_newer 2.1.0 "$client" || exit 0
# shellcheck disable=SC2016
unknown=$(kit_jq -r --arg client "$client" 'include "settings"; events_unknown_to($client) | join(", ")' \
	<"$claude/settings.json" 2>/dev/null)
[ -z "$unknown" ] || die "the last session's client, $client, does not know the event $unknown, and then runs none" \
	"of the hooks in $claude/settings.json: update Claude Code, or remove those. $meanwhile"
