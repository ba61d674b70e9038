# The status line in Claude Code's settings: the kit's own, or someone else's with the kit's tap before it.

def status_line: {type: "command", command:
  "f=\"$HOME/.hookmeter/bin/hookmeter-kit\"; if [ -x \"$f\" ]; then exec \"$f\" statusline; fi"};

# Their command stands between these two, word for word. So it needs no copy elsewhere, and outlives the kit.
def tap: "(f=\"$HOME/.hookmeter/libexec/statusline-tap.sh\"; if [ -r \"$f\" ]; then exec sh \"$f\"; fi; exec cat) | { :\n";
def tap_end: "\n}";

def status_command: (.statusLine | objects | .command | strings) // "";

def holds_wrap: status_command | startswith(tap) and endswith(tap_end);
def holds_statusline: status_command == status_line.command or holds_wrap;

def without_statusline:
  if holds_wrap then .statusLine.command |= (ltrimstr(tap) | rtrimstr(tap_end))
  elif holds_statusline then del(.statusLine)
  else . end;

def with_statusline:
  if status_command == status_line.command then .
  elif .statusLine then error("it has a statusLine, which stays; statusline wrap reads your plan's limits through it")
  else .statusLine = status_line end;

def with_wrap:
  if holds_statusline then .
  elif .statusLine == null then with_statusline
  elif status_command == "" then error("its statusLine has no command to wrap")
  else .statusLine.command |= tap + . + tap_end end;
