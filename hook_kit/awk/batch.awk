# Names the project of each line from redact.jq, spools the lines in batches, and only then moves the cursors.
#
# In:  a cwd (a JSON string, or null) followed by its line; ["end", ...] after each file; ["done", FAILURES] last.
#      After ["head", FIELDS], a line in brackets lacks those fields, and has the same cwd.
#      ["began", CWD] tells where the session of the lines after it began.
# Out: after each batch, the number of files that it completed.

BEGIN {
	BATCH_LINES = 4000
	# Not every awk tells how a command ended, so spooling leaves a receipt.
	receipt = quoted(ENVIRON["list"] ".receipt-" lane)
	spool = script("spool") " && : >" receipt
	while ((getline line < ENVIRON["list"]) > 0) {
		split(line, field, "\t")
		paths[field[1]] = field[4]
		if (field[3] == "-") is_partial[field[1]]
		stamps[field[1]] = epoch "\t" field[2] "\t" field[3] "\t" field[4]
	}
	failures = 1
	is_resend = ENVIRON["HOOKMETER_RESEND"] != ""
}

/^\[\{/ { take(head without_nulls("," substr($0, 3, length($0) - 3))); next }

/^\{/ { take(without_nulls($0)); next }

/^\["head",/ { head = without_nulls(substr($0, 9, length($0) - 10)); next }

/^"/ {
	above = length(began) > 1 && index($0, began) == 1 && substr($0, length(began) + 1, 1) ~ /[\/\\]/ ? began "\"" : ""
	if (!(($0, above) in projects))
		projects[$0, above] = first_line_of(script("project") " --json " quoted($0) " " quoted(above))
	project = projects[$0, above]
	if (project == "") fail("cannot tell the project of " $0)
	if (project == "null") project = ""
	next
}

$0 == "null" { project = ""; next }

/^\["began",/ {
	began = $0 ~ /"\]$/ ? substr($0, 10, length($0) - 11) : ""  # without its closing quote
	sub(/[\/\\]+[.](claude[\/\\]+)?worktrees[\/\\].*/, "", began)
	next
}

/^\["end",/ {
	# ["end", KEY, PLACE, UNREADABLE, CONTEXT]
	split($0, field, "\"")
	key = field[4]
	unreadable = substr(field[7], 2) + 0
	if (unreadable && !is_resend)
		warn(paths[key] ": " unreadable " line(s) are torn or not JSON, or hold a count that is no number")
	if (!match($0, /\{.*\}\]$/)) next
	cursors[key] = stamps[key] "\t" field[6] "\t" substr($0, RSTART, RLENGTH - 1) "\t."
	next
}

/^\["done",/ { failures = substr($0, 9) + 0 }

END {
	if (!stopped) commit()
	exit stopped || failures
}

function take(text) {
	if (project == "opted out") opt_out(text)
	else send(project == "" ? text : "{\"project\":" project "," substr(text, 2))
}

function without_nulls(text) {
	if (!index(text, ":null")) return text
	gsub(/,"[A-Za-z0-9_]+":null/, "", text)
	gsub(/[{]"[A-Za-z0-9_]+":null,?/, "{", text)
	return text
}

# A marker that came after a session was sent does not take it back.
function opt_out(text,    session) {
	if (is_resend || !match(text, /"sessionId":"([^"\\]|\\.)*"/)) return
	session = substr(text, RSTART, RLENGTH)
	if (!opted_out[session]++) send("{\"type\":\"opt-out\"," session "}")
}

function send(text) {
	if (is_resend && !lines++) print "{\"type\":\"resend\"}" | spool
	print text | spool
	if (++lines >= BATCH_LINES) commit()
}

function commit(    key, file, files) {
	if (lines) {
		close(spool)
		if (system("rm " receipt " 2>/dev/null") != 0) fail("cannot write to the spool: is the disk full?")
	}
	for (key in cursors) {
		if (!(key in is_partial)) {
			print cursors[key] > (file = ENVIRON["state"] "/cursors/" key)
			close(file)
		}
		if (is_resend) {
			print key "\tdone" >> (file = ENVIRON["state"] "/resend")
			close(file)
		}
		files++
	}
	split("", cursors)
	lines = 0
	print files + 0
	fflush()
}

function fail(message) {
	warn(message)
	stopped = 1
	exit 1
}
