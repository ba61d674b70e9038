# shellcheck shell=sh disable=SC2034,SC2154
# Which machine this is. Several may share one home folder, so $kit/devices has a line "HOST<tab>NAME" for each that
# the installer ran on. The host * stands for any other, once someone has chosen a name: hosts do get renamed.

# listed_name HOST: sets $name_here, if the host is listed.
listed_name() {
	while IFS=$tab read -r listed_host listed; do
		[ "$listed_host" != "$1" ] || { name_here=$listed && return; }
	done 2>/dev/null <"$kit/devices"
	return 1
}

# Sets $host to a word that is safe in a file's name.
find_host() {
	# On a Mac, uname's answer changes with the network.
	{ has scutil && host=$(scutil --get LocalHostName 2>/dev/null); } || host=$(uname -n)
	host=${host%%.*}
	case $host in '' | *[!A-Za-z0-9_-]*) host=$(printf %s "${host:-unnamed}" | tr -c 'A-Za-z0-9_-' _) ;; esac
	! listed_name "$host" || return 0
	# Each CI job and each container has a host name of its own, which would make a device of each.
	case ${CI-} in '' | false | 0) ;; *) host=ci ;; esac
	case $host in *[!0-9a-f]*) ;; ????????????) host=container ;; esac
}

# find_name HOST: sets $name_here to what reports call that machine.
find_name() {
	name_here=$device
	[ ! -e "$kit/devices" ] || listed_name "$1" || listed_name '*' || name_here=$1
}

# list_name HOST NAME
list_name() {
	write_file "$kit/devices" "$(
		HOST=$1 awk -F "$tab" '$1 != ENVIRON["HOST"]' "$kit/devices" 2>/dev/null
		say "$1$tab$2"
	)"
}

# Filters lines that begin "DEVICE-INODE", as cursors are named. Each machine numbers a shared file system as it likes,
# and would send the others' sessions again as its own. So the home folder's keeps the number that it first had.
with_lasting_numbers() {
	number=$(stat -L -c %d "$state" 2>/dev/null || stat -L -f %d "$state") first=''
	read -r first 2>/dev/null <"$state/file-system"
	case $first in '' | *[!0-9]*) first=$number && say "$first" 2>/dev/null >"$state/file-system" ;; esac
	sed -e "s/^$number-/$first-/" -e t -e "s/^$first-/$number-/"
}
