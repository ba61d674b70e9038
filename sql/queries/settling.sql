-- name: add_cost_states
-- The same total written again, or reported with more context, keeps the earliest times.
INSERT INTO cost_states AS old (user_id, session, id, start, usage, at, next_at, lines_added, lines_removed, costs)
SELECT :user_id, session, id, start, usage, min(at), min(next_at), max(lines_added), max(lines_removed),
    max(costs::text)::jsonb
FROM json_populate_recordset(NULL::cost_states, :states::json)
GROUP BY session, id, start, usage
ON CONFLICT (user_id, session, id) DO UPDATE SET
    at = least(old.at, excluded.at),
    next_at = least(old.next_at, excluded.next_at),
    lines_added = greatest(old.lines_added, excluded.lines_added),
    lines_removed = greatest(old.lines_removed, excluded.lines_removed),
    costs = greatest(old.costs::text, excluded.costs::text)::jsonb;

-- name: find_family
-- These sessions and all that share a start time with them, and so may be their forks or parents.
WITH RECURSIVE family (id) AS (
    SELECT unnest(:sessions::text[]) COLLATE "C"
    UNION
    SELECT theirs.session FROM family,
        LATERAL (SELECT DISTINCT start FROM cost_states WHERE user_id = :user_id AND session = family.id) ours,
        LATERAL (SELECT session FROM cost_states WHERE user_id = :user_id AND start = ours.start OFFSET 0) theirs
)
SELECT family.id, (
    SELECT coalesce(json_agg(s), '[]')::text FROM cost_states s WHERE user_id = :user_id AND session = family.id
) AS cost_states
FROM family;

-- name: list_session_calls
SELECT coalesce(json_agg(c), '[]')::text
FROM unnest(:sessions::text[]) AS wanted (id),
    LATERAL (SELECT * FROM calls WHERE user_id = :user_id AND session = wanted.id OFFSET 0) c;

-- name: save_audits
-- Those of `sessions` that are not among `audits` no longer have one.
WITH new AS (
    SELECT :user_id::integer, session, first_at, last_at, cost_usd, client_cost_usd, client_version, model, reason
    FROM json_populate_recordset(NULL::audits, :audits::json)
), gone AS (
    DELETE FROM audits WHERE user_id = :user_id AND session = ANY (ARRAY(
        SELECT unnest(:sessions::text[]) COLLATE "C" EXCEPT SELECT session FROM new
    ))
)
INSERT INTO audits AS old SELECT * FROM new
ON CONFLICT (user_id, session) DO UPDATE SET
    first_at = excluded.first_at, last_at = excluded.last_at, cost_usd = excluded.cost_usd,
    client_cost_usd = excluded.client_cost_usd, client_version = excluded.client_version,
    model = excluded.model, reason = excluded.reason
WHERE old IS DISTINCT FROM excluded;

-- name: list_sessions_to_reprice
-- Those that need settling and used a model whose price has changed.
SELECT id FROM sessions WHERE user_id = :user_id AND needs_settling AND id IN (
    SELECT session FROM day_rollups_0
    WHERE user_id = :user_id AND model = ANY (:models::text[])
)
ORDER BY id;

-- name: move_events
-- The events of those calls' sessions, and what git hooks reported from the same device around the same time.
UPDATE events e SET project = m.new
FROM (
    SELECT session, device, old, new, min(at) - :quiet::interval AS since, max(at) + :quiet::interval AS until
    FROM json_to_recordset(:moves::json) AS m (session text, device text, at timestamptz, old text, new text)
    GROUP BY session, device, old, new
) m
WHERE e.user_id = :user_id AND e.project = m.old COLLATE "C" AND e.at BETWEEN m.since AND m.until
    AND coalesce(e.session = m.session, e.device IS NOT DISTINCT FROM m.device);
