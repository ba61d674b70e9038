# Picks out, for cursors.awk, the lines of a Gemini chat file that gemini/redact.jq needs to see.

# No line has the directory, or a subagent's session: only the file's place does.
function opened(context,    folder, parent) {
	parts = 0
	is_first = context == ""
	folder = path
	if (!sub(/\/chats\/([^\/]+\/)?[^\/]+$/, "", folder)) return
	parent = substr(path, length(folder) + 8)
	parent = sub(/\/.*/, "", parent) && parent ~ /^[A-Za-z0-9_-]+$/ ? "\"" parent "\"" : "null"
	if (!(folder in directories)) directories[folder] = first_line_of(script("gemini-directory") " " quoted(folder))
	# Without an answer, a directory that opted out could not be told from any other.
	if (directories[folder] == "") exit failures = 1
	print "[\"place\",{\"cwd\":" directories[folder] ",\"parent\":" parent "}]"
}

function sift(text) {
	if (parts || (is_first && text ~ /^[^"]*\{[ \r]*$/)) {
		# An older client's file is one indented object, which it writes anew each time: it has no place to resume at.
		size = -1
		part[++parts] = text
		return 1
	}
	is_first = 0
	if (!index(text, "\"gemini\"") && !index(text, "\"sessionId\"")) return 0
	print text
	return 1
}

function closing(    i) {
	for (i = 1; i <= parts; i++) printf "%s%s", part[i], i < parts ? "" : "\n"
	split("", part)
}
