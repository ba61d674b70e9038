# Picks out, for cursors.awk, the lines of a Claude Code transcript that claude/redact.jq needs to see.
# Most bytes of a transcript are tool results, which are passed over here at a fraction of the cost of parsing them.

function opened(context) {
	held_count = held_bytes = 0
	is_resumed = index(context, "cost-state")
}

function closing() {
	release()
}

# Prints a line that may be of use, and holds back any other.
function sift(text) {
	if (is_call(text)) held_count = held_bytes = 0
	else if (has_word(text)) {
		release()
		if (index(text, "\"cost-state\"")) is_resumed = 1
	} else if (substr(text, 1, 1) != "{") {
		if (text ~ /^[ \t\r]*$/) return 0
		release()
	} else if (is_resumed && !index(text, "_use_id\"") && !index(text, "UseID\"")) {
		# A cost-state is sent with the next later time, which any line may bring but a tool's.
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
