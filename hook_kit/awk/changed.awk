# Compares files with their cursors, and lists those with something to read.
#
# In:  KEY SIZE CTIME PATH//, from stat. The key is the device and inode, and names the cursor.
# Out: KEY SIZE CTIME PATH PLACE CONTEXT. The last two are empty when the file must be read from its start.
# A cursor is one line: EPOCH SIZE CTIME PATH PLACE CONTEXT and a full stop, which a torn write lacks.
# Fields are separated by tabs; in a path, \001 stands for a newline and \002 for a tab.
#
# With HOOKMETER_RESEND it lists what owed.sh noted instead, as far as it had been read, and with "-" for CTIME.

BEGIN {
	FS = OFS = "\t"
	is_resend = ENVIRON["HOOKMETER_RESEND"] != ""
	while (is_resend && (getline line < (ENVIRON["state"] "/resend")) > 0) {
		split(line, field, "\t")
		if (field[2] == "done") resent[field[1]]
		else if (field[2] == epoch) { owed[field[1]] = field[3]; is_same_ledger = 1 }
	}
}

{
	while ($0 !~ /\/\/$/ && (getline rest) > 0) $0 = $0 "\001" rest
	if (seen[$1]++ || $2 == 0) next
	path = substr($0, length($1 $2 $3) + 4)
	sub(/\/\/$/, "", path)
	gsub(/\t/, "\002", path)
	if (is_resend) {
		if ($1 in resent || !is_same_ledger) next
		# A transcript that was set aside holds what was sent under its first name.
		if (path ~ /\.jsonl\.superseded-[^\/]*$/) print $1, $2, $3, path, "", ""
		else if ($1 in owed) print $1, ($2 + 0 < owed[$1] + 0 ? $2 : owed[$1]), "-", path, "", ""
		next
	}

	file = ENVIRON["state"] "/cursors/" $1
	known = (getline line < file) > 0 && split(line, cursor, "\t") == 7 && cursor[7] == "." && cursor[1] == epoch
	close(file)
	if (known && cursor[2] == $2 && cursor[3] == $3) next
	# A file that changed without growing was rewritten.
	if (known && $2 + 0 > cursor[2] + 0) print $1, $2, $3, path, cursor[5], cursor[6]
	else print $1, $2, $3, path, "", ""
}
