# Picks out, for cursors.awk, the lines of a Claude Code transcript that claude/redact.jq needs to see.
# Most bytes of a transcript are tool results, which are passed over here at a fraction of the cost of parsing them.

function opened(context) {
	held_count = held_bytes = 0
	is_resumed = is_awaited = index(context, "cost-state")
	print "[\"began\",null]"
	has_begun = look_for_beginning(session_file()) || (context != "" && look_for_beginning(path))
}

function closing() {
	release()
}

# Prints a line that may be of use, and holds back any other.
function sift(text) {
	if (!has_begun) has_begun = tell_beginning(text)
	if (is_call(text)) held_count = held_bytes = is_awaited = 0
	else if (has_word(text)) {
		release()
		if (index(text, "\"cost-state\"")) is_resumed = is_awaited = 1
	} else if (substr(text, 1, 1) != "{") {
		if (text ~ /^[ \t\r]*$/) return 0
		release()
	} else if (is_awaited || (is_resumed && !index(text, "_use_id\"") && !index(text, "UseID\""))) {
		# A cost-state is sent with the next later time. Where history is written again first, a prompt brings that.
		if (surely_has(text, "timestamp") && surely_has(text, "cwd")) held_count = held_bytes = 0
		release()
	} else {
		if (held_bytes > 32000000) release()
		held[++held_count] = text
		held_bytes += length(text) + 100
		return 0
	}
	print text
	return 1
}

# A call has its own time and directory, so what was held is of no more use.
function is_call(text) {
	return (has_usage = index(text, "usage\"")) && index(text, "cwd\":\"") && index(text, "timestamp\":\"")
}

function has_word(text) {
	return has_usage || index(text, "-state\"") || index(text, "Operation\"") || index(text, "_call\"") ||
		index(text, "_boundary\"") || index(text, "-link\"") || index(text, "-route\"")
}

# Some lines take their time and directory from those before. Prints the last held lines that may have them.
function release(    first, timed, placed, i) {
	if (!held_count) return
	for (first = held_count; first > 1; first--) {
		timed += surely_has(held[first], "timestamp")
		placed += surely_has(held[first], "cwd")
		if (timed && placed) break
	}
	for (i = first; i <= held_count; i++)
		if (index(held[i], "\"timestamp\"") || index(held[i], "\"cwd\"")) print held[i]
	split("", held)
	held_count = held_bytes = 0
}

# A key with no brace between it and either end of the line is not nested.
function surely_has(text, key) {
	key = "\"" key "\" *: *\""
	if (substr(text, 2, 2000) ~ ("^[^{}]*" key)) return 1
	if (length(text) > 2000) text = substr(text, length(text) - 2000)
	return text ~ (key "[^{}]*[}][ \r]*$")
}

# A subagent's file does not say where its session began. Older clients keep it beside the session's own.
function session_file(    text, id) {
	if (match(path, /\/subagents\//)) return substr(path, 1, RSTART - 1) ".jsonl"
	if (path !~ /\/agent-[^\/]*$/) return ""
	getline text < ("/." path)
	close("/." path)
	id = string_at(text, "sessionId")
	match(path, /[^\/]*$/)
	return id ~ /^"[A-Za-z0-9-]+"$/ ? substr(path, 1, RSTART - 1) substr(id, 2, length(id) - 2) ".jsonl" : ""
}

function look_for_beginning(file,    text, lines, found) {
	if (file == "") return 0
	file = "/." file  # awk would take the same name for the stream that is being read
	while (!found && lines++ < 50 && (getline text < file) > 0) found = tell_beginning(text)
	close(file)
	return found
}

# Tells batch.awk of the directory that the session began in, if that was in git.
function tell_beginning(text,    cwd) {
	if ((cwd = string_at(text, "cwd")) == "") return 0
	if (string_at(text, "gitBranch") !~ /^("(HEAD)?")?$/) print "[\"began\"," cwd "]"
	return 1
}

function string_at(text, key) {
	if (!index(text, "\"" key "\"") || !match(text, "\"" key "\": *\"")) return ""
	text = substr(text, RSTART + RLENGTH - 1, 5000)
	return match(text, /^"([^"\\]|\\.)*"/) ? substr(text, 1, RLENGTH) : ""
}
