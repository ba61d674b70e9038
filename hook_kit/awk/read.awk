# Reads the new part of each file that changed.awk listed, and prints the lines that redact.jq needs to see.
# Most bytes of a transcript are tool results, which are passed over here at a fraction of the cost of parsing them.
#
# Out, for each file: ["begin", CONTEXT], its lines, and ["end", KEY, PLACE] if it was read without fault.
# A PLACE is "END START PRINT": the offset after the last whole line, and the offset and fingerprint of a line
# before it. Reading resumes at that line; if another stands there, or at the file's start, the file was replaced.

BEGIN { FS = "\t"; SUCCESS = "\004" }

(NR - 1) % lanes == lane {
	path = $4
	gsub(/\001/, "\n", path)
	gsub(/\002/, "\t", path)
	size = $2 + 0
	if ((split($5, place, " ") == 3 && resume($6)) || start()) finish($1)
	else failures++
}

END { printf "[\"done\",%d]\n", failures }

function resume(context,    whole) {
	source("tail -c +" sprintf("%.0f", place[2] + 1) " " quoted(path), 1)
	whole = 0
	if (next_line() && fingerprints(line) == place[3]) {
		begin(context)
		landmark = line
		landmark_at = place[2]
		offset = place[2] + length(line) + 1
		while (offset < place[1] + 0 && next_line()) offset += length(line) + 1
		if (offset == place[1] + 0) whole = read_lines(next_line())
	}
	close(input)
	return whole
}

function start(    more, whole) {
	source(path, 0)
	more = next_line()
	if (more && line !~ /^\{ *"/ && system(script("decode") " --needed " quoted(path)) == 0) {
		close(input)
		source(script("decode") " " quoted(path), 1)
		more = next_line()
		size = -1  # offsets mean nothing in a file that is compressed or in UTF-16, so it is always read whole
	}
	begin("")
	whole = read_lines(more)
	close(input)
	if (!whole) warn("cannot read " path ": check its permissions, and that it is not damaged")
	return whole
}

# Not every awk tells how a command ended, so a command says so itself.
function source(name, is_command) {
	piped = is_command
	input = piped ? name " && printf '\\n\\004\\n'" : name
	ended = 0
}

function next_line(    result) {
	result = piped ? (input | getline line) : (getline line < input)
	ended = piped ? result > 0 && line == SUCCESS : result == 0
	return result > 0 && !ended
}

function begin(context) {
	print "[\"begin\"," (context == "" ? "{}" : context) "]"
	offset = landmark_at = held_count = held_bytes = 0
	landmark = ""
	timed_line = context
	awaited = index(context, "cost-state") ? 2 : 0
	since = newest = latest_time(context)
}

# Reads up to the size that stat saw. A last line with no newline is offered too, but the cursor stays before it.
function read_lines(more,    after) {
	for (; more; more = next_line()) {
		after = offset + length(line) + 1
		if (size >= 0 && after > size) {
			if (offset < size) { print "[\"unfinished\"]"; sift(line) }
			return 1
		}
		if (sift(line) || landmark == "" || offset - landmark_at > 100000) { landmark = line; landmark_at = offset }
		offset = after
	}
	return ended
}

function finish(key) {
	release()
	if (size < 0 || landmark == "") printf "[\"end\",\"%s\",\"\"]\n", key
	else printf "[\"end\",\"%s\",\"%.0f %.0f %s\"]\n", key, offset, landmark_at, fingerprints(landmark)
}

# Prints a line that may be of use, and holds back any other. Returns whether it was printed.
function sift(text,    parts, count, i) {
	if (index(text, "\r{") > 1) {
		# Lines that end in a carriage return alone.
		count = split(text, parts, "\r")
		for (i = 1; i <= count; i++) sift(parts[i])
		return 1
	}
	if (substr(text, 1, 1) != "{") {
		# A byte-order mark, indentation, or the zeros that a crash leaves.
		if (text ~ /^[ \t\r]*$/) return 0
		if (!index(text, "{")) { print "?"; return 0 }
		text = substr(text, index(text, "{"))
	}
	if (index(text, "-state\"") && index(text, "\"cost-state\"")) {
		release()
		since = later(later(awaited ? since : "", newest), latest_time(timed_line))
		awaited = 2
	} else if (awaited || index(text, "usage\"") || index(text, "Operation\"") || index(text, "_call\"")) {
		# A call has its own time and directory, so what was held is of no more use.
		if (is_call(text)) held_count = held_bytes = 0
		else release()
		# A cost-state is sent with the next later time, so every line is printed until that has surely come.
		if (awaited && surely_has(text, "cwd") && latest_time(text) > since) awaited--
	} else {
		if (held_bytes > 32000000) release()
		held[++held_count] = text
		held_bytes += length(text) + 100
		return 0
	}
	offer(text)
	return 1
}

function offer(text) {
	print text
	if (index(text, "timestamp\"")) timed_line = text
	if (index(text, "usage\"")) newest = later(newest, latest_time(text))
}

function is_call(text) {
	return index(text, "usage\":{") && index(text, "cwd\":\"") && index(text, "timestamp\":\"")
}

# A cost-state takes its time and directory from the lines before it. Prints the last held lines that may have them.
function release(    first, timed, placed, i) {
	if (!held_count) return
	for (first = held_count; first > 1; first--) {
		timed += surely_has(held[first], "timestamp")
		placed += surely_has(held[first], "cwd")
		if (timed && placed) break
	}
	for (i = first; i && i <= held_count; i++)
		if (index(held[i], "\"timestamp\"") || index(held[i], "\"cwd\"")) offer(held[i])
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

function latest_time(text,    time) {
	while (match(text, /"timestamp" *: *"/)) {
		text = substr(text, RSTART + RLENGTH)
		time = later(time, substr(text, 1, index(text, "\"") - 1))
	}
	return time
}

function later(one, other) {
	return (one "") > (other "") ? one : other
}

function fingerprints(text,    first) {
	getline first < path
	close(path)
	return fingerprint(text) "+" fingerprint(first)
}

# A line's length, request id and digits are enough to know it again, with none of its text kept.
function fingerprint(text,    bytes, id, sum, i) {
	bytes = length(text)
	if (bytes > 4000) text = substr(text, 1, 2000) substr(text, bytes - 1999)
	if (match(text, /"req_[A-Za-z0-9_-]*/)) id = substr(text, RSTART + 1, RLENGTH - 1)
	gsub(/[^0-9]+/, "", text)
	for (i = 1; i <= length(text); i += 9) sum = (sum * 31 + substr(text, i, 9)) % 2147483647
	return sprintf("%d-%d-%s", bytes, sum, id)
}
