# Picks what the worker needs out of a hook's input, as shell assignments.
# The input is streamed, so the fields at its start are found even when a huge tool result after them is cut off.

[try (inputs | select(length == 2 and (.[0] | length == 1)) | {(.[0][0] | strings): .[1]})] | add | objects
| if has("cursor_version") then "event=cursor"
  elif .session_id and .transcript_path == null then "event=unrecorded"
  else
    with_entries(select(.value | type == "string")) | select(.session_id and .transcript_path)
    | @sh "event=\(.hook_event_name // "") session=\(.session_id) transcript=\(.transcript_path) cwd=\(.cwd // "")",
      @sh "detail=\(.source // .reason // "") name=\(.session_id | gsub("[^A-Za-z0-9-]"; "_") | .[:100])"
  end
