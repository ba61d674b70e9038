#!/bin/sh
# Usage: hookmeter-kit upgrade
# Replaces the kit with the one that its server has. The address, token, name and options stay. It never runs by itself.

. "${0%/*}/../lib/common.sh"
. "${0%/*}/../lib/http.sh"

[ $# = 0 ] || unknown_argument "$1"
need_tools jq curl gzip
need_kit
use_installed_folder

installer=$state/run/install.$$
trap 'rm -f "$installer"' EXIT
# Only what Hookmeter itself sent is run, never a Wi-Fi portal's page.
download /install.sh "$installer" || die "$(failure)"
! is_newer "$kit_version" "$version" || die "this kit, $kit_version, is newer than the server's, $version: it stays"

unset HOOKMETER_TOKEN
HOOKMETER_UPGRADE=1 sh "$installer" || exit
if [ "$version" = "$kit_version" ]; then
	say "The kit was already at $version, and is installed afresh."
else
	say "Upgraded the kit from $kit_version to $version."
fi
