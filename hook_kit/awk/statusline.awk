# Reads the status line's input, and the cached answer of /api/v1/now. This runs on every message, so it is not jq.
# Prints three lines: whether the cache is due to be refreshed, the status line, and a reading if one has changed.
# A reading is made of matched numbers and a session id, so no text of the input can get into it.

BEGIN { NUMBER = "-?[0-9]+(\\.[0-9]+)?([eE][-+]?[0-9]+)?"; state = ENVIRON["HOME"] "/.hookmeter/state" }

{ input = input $0 }

# Within a JSON string each quote has a backslash, so these find only real keys.
function after(json, key, start) {
	return match(json, "\"" key "\"[ \t\r]*:[ \t\r]*" start) ? substr(json, RSTART + RLENGTH) : ""
}

function flat_object(json, key) {
	json = after(json, key, "[{]")
	return substr(json, 1, index(json, "}"))
}

function number(json, key) {
	json = after(json, key, "")
	return match(json, "^" NUMBER) ? substr(json, 1, RLENGTH) : ""
}

function first_line(file,    line) {
	getline line < file
	close(file)
	return line
}

function duration(seconds,    minutes) {
	minutes = int((seconds + 59) / 60)
	if (minutes >= 1440) return sprintf("%dd%02dh", minutes / 1440, minutes % 1440 / 60)
	return sprintf("%dh%02dm", minutes / 60, minutes % 60)
}

function cost(figures,    cents, dollars) {
	cents = int(number(figures, "cost_usd") * 100 + 0.5)
	dollars = sprintf("$%.2f", cents / 100)
	return number(figures, "unpriced_tokens") + 0 == 0 ? dollars : cents ? dollars " + unpriced" : "unpriced usage"
}

function show(part) {
	shown = shown (shown == "" ? "" : " | ") part
}

function take_window(name, title,    window, used, reset, part) {
	window = flat_object(limits, name)
	used = number(window, "used_percentage")
	reset = number(window, "resets_at")
	if (used == "" || reset == "" || reset + 0 <= now + 0) return
	show(title " " int(used * 10 + 0.5) / 10 "% used, resets in " duration(reset - now))
	part = ",\"" name "\":{\"used_percentage\":" used ",\"resets_at\":" reset "}"
	windows = windows part
	# An idle session repeats its last figures, and goes on with one window when the other has reset.
	if (!index(last_sent, part)) has_changed = 1
}

END {
	session = after(input, "session_id", "\"")
	session = match(session, /^[A-Za-z0-9_-]+"/) && RLENGTH <= 100 ? substr(session, 1, RLENGTH - 1) : ""
	sent_file = state "/run/reading-" session
	last_sent = first_line(sent_file)
	limits = after(input, "rate_limits", "[{]")

	cache = first_line(state "/now")
	age = now - number(cache, "fetched")
	if ((today = flat_object(cache, "today")) != "") show(cost(today) " today")
	take_window("five_hour", "5h")
	take_window("seven_day", "7d")
	estimate = flat_object(cache, "window")
	if (windows == "" && (left = number(estimate, "seconds_left") - age) > 0 && estimate != "")
		show(cost(estimate) " in this 5h window, " duration(left) " left (estimate)")
	if (today != "" && age > 600) show("cost as of " duration(age) " ago")

	asked = now - first_line(state "/now-asked")
	print (asked < 0 || asked >= 60) ? "due" : "fresh"
	print shown == "" ? "Hookmeter: no figures yet" : shown
	if (has_changed) {
		print "{\"type\":\"plan-reading\",\"sessionId\":\"" session "\",\"at\":" now windows "}"
		fflush()
		print windows > sent_file
	}
}
