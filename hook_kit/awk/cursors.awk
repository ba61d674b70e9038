# Reads the new part of each file that changed.awk listed, and hands each line to an agent's awk file, which defines:
#   opened(context)  called after a file's "begin"; `path` is the file, and the context is "" at its start
#   sift(text)       prints a line if the agent's jq needs to see it, and returns whether it did
#   closing()        called before a file's "end"
#
# Out, for each file: ["begin", CONTEXT], its lines, and ["end", KEY, PLACE] if it was read without fault.
# A PLACE is "END START PRINT": the offset after the last whole line, and the offset and fingerprint of a line
# before it. Reading resumes at that line; if another stands there, or at the file's start, the file was replaced.

BEGIN {
	FS = "\t"
	SUCCESS = "\004"
	# A crash can leave zeros, at which some awks cut a line short.
	NO_ZEROS = length(sprintf("%c", 0)) ? "" : " | tr '\\000' '\\n'"
}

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
	if (whole && NO_ZEROS && !reached && size >= 0) {
		source("cat " quoted(path), 1)
		begin("")
		whole = read_lines(next_line())
		close(input)
	}
	if (!whole) warn("cannot read " path ": check its permissions, and that it is not damaged")
	return whole
}

# Not every awk tells how a command ended, so a command says so itself.
function source(name, is_command) {
	piped = is_command
	input = piped ? "{ " name " && printf '\\n\\004\\n'; }" NO_ZEROS : name
	ended = 0
}

function next_line(    result) {
	result = piped ? (input | getline line) : (getline line < input)
	ended = piped ? result > 0 && line == SUCCESS : result == 0
	return result > 0 && !ended
}

function begin(context) {
	print "[\"begin\"," (context == "" ? "{}" : context) "]"
	offset = landmark_at = 0
	landmark = ""
	opened(context)
}

# Reads up to the size that stat saw. A last line with no newline is offered too, but the cursor stays before it.
function read_lines(more,    after) {
	for (; more; more = next_line()) {
		after = offset + length(line) + 1
		if (size >= 0 && after > size) {
			if (offset < size) { print "[\"unfinished\"]"; take(line) }
			return reached = 1
		}
		if (take(line) || landmark == "" || offset - landmark_at > 100000) { landmark = line; landmark_at = offset }
		offset = after
	}
	reached = offset == size
	return ended
}

function finish(key) {
	closing()
	if (size < 0 || landmark == "") printf "[\"end\",\"%s\",\"\"]\n", key
	else printf "[\"end\",\"%s\",\"%.0f %.0f %s\"]\n", key, offset, landmark_at, fingerprints(landmark)
}

# Only cursors.awk's own orders may start with a bracket.
function take(text) {
	return sift(substr(text, 1, 1) == "{" ? text : " " text)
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
