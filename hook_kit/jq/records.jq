# The whole records on a line of text. hookmeter/sources/records.py finds the same ones, and says how.

# jq refuses half of a surrogate pair, which a client writes when it cuts text inside an emoji.
def mended: gsub("\\\\u[dD][89abAB][0-9a-fA-F]{2}(?!\\\\u[dD][c-fC-F])"; "\\ufffd");

def parsed: [fromjson?][0];

def unpadded: if endswith("}") then . else sub("[ \t\r\ufeff{]+$"; "") end;

# A record that is followed by the end of another.
def leading:
  sub("^[ \t\r\ufeff]+"; "") | select(startswith("{\""))
  | [foreach split("}")[:-1][:200][] as $part (""; . + $part + "}"; select(parsed | .sessionId))][0] | values;

def whole_texts:
  split("{\"") as $parts
  | [foreach range($parts | length - 1; 0; -1) as $index ({};
      ("{\"" + $parts[$index]) as $part
      | [($part | unpadded | select(endswith("}"))), $part + .tails[]?][:4]
      | {$index, text: map(select(parsed))[0], tails: .} | if .text then {index, text} else . end;
      select(.text))]
  | reverse
  | ($parts[:.[0].index] | join("{\"") | leading),
    # What follows a colon may be only a part of a torn record, and then names no session.
    (.[] | select((.text | parsed | .sessionId) or ($parts[.index - 1][-2:] | test("[:,\\[]\\s?$") | not)) | .text);

def weight: reduce (" ", "\t", "\r", "\ufeff") as $filler (add // ""; split($filler) | add // "") | length;

# Each record on the line, and then null if anything else was there but zeros and space.
# An array is an order from cursors.awk, which puts a space before any line of a file that does not start with a brace.
def records:
  [fromjson?][0] as $whole
  | if ($whole | type == "object") or ($whole and startswith("[")) then $whole
    else
      mended | parsed as $mended
      | if $mended | type == "object" then $mended
        else
          split("\u0000") | map(select(. != "")) | [.[] | whole_texts] as $texts
          | ($texts[] | parsed), (select(weight > ($texts | weight)) | null)
        end
    end;
