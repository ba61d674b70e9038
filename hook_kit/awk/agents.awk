# Sorts the files that changed.awk listed by the agent that wrote them, into a list LIST.AGENT for each.
# A file is known by its first line or, where that is packed, torn or only a brace, by its name.
# The files of an agent that is off are left out.
#
# Out: FILES [AGENT FILES]..., the number in all and in each list.

BEGIN { FS = "\t" }

{
	path = $4
	gsub(/\001/, "\n", path)
	gsub(/\002/, "\t", path)
	first = ""
	getline first < path
	close(path)
	first = substr(first, 1, 300)
	if (first ~ /^\{.*"type": ?"session_meta"/ || path ~ /\/rollout-[0-9][^\/]*$/) agent = "codex"
	else if (first ~ /^\{.*"projectHash":/ || path ~ /\/tmp\/[^\/]+\/chats\/([^\/]+\/)?[^\/]+$/) agent = "gemini"
	else agent = "claude"
	if (!(agent in is_on)) is_on[agent] = agent == "claude" || (getline first < (ENVIRON["state"] "/" agent "-folders")) > 0
	if (!is_on[agent]) next
	print > (ENVIRON["list"] "." agent)
	files[agent]++
	total++
}

END {
	printf "%d", total
	for (agent in files) printf " %s %d", agent, files[agent]
	print ""
}
