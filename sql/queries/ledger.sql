-- name: lock_user
-- All writes of one user's usage take turns on this lock.
SELECT zone, has_entries, deleted_until, prices_changed_at, models_to_reprice,
    has_corrections OR EXISTS (SELECT FROM renames WHERE user_id IS NULL) AS has_corrections
FROM users WHERE id = :user_id FOR NO KEY UPDATE;

-- name: find_known
-- The calls that have any of the ids, and the sessions.
SELECT (
    SELECT coalesce(json_agg(c), '[]')::text FROM calls_with_ids(:user_id::integer, :ids::json) c
) AS calls, (
    SELECT coalesce(json_agg(s), '[]')::text
    FROM json_array_elements_text(:sessions::json) AS wanted (id),
        LATERAL (SELECT * FROM sessions WHERE user_id = :user_id AND id = wanted.id OFFSET 0) s
) AS sessions;

-- name: delete_calls
DELETE FROM calls WHERE ctid = ANY (ARRAY(
    SELECT c.ctid FROM json_array_elements_text(:ids::json) AS wanted (id),
        LATERAL (SELECT ctid FROM calls WHERE user_id = :user_id AND request_id = wanted.id OFFSET 0) c
)) AND user_id = :user_id;

-- name: write_calls
SELECT * FROM write_calls(:user_id::integer, :defaults::json, :added::json, :removed::json);

-- name: add_next_calls
SELECT * FROM add_next_calls(
    :user_id::integer, :priced_at, :ids::json, :session, :assumed, :since, :until, :device, :defaults::json, :added::json,
    :subjects::jsonb
);

-- name: delete_empty_rollups
WITH emptied AS (SELECT grain, labels, start FROM json_populate_recordset(NULL::rollups, :emptied::json)), quarters AS (
    DELETE FROM rollups r USING emptied e WHERE r.user_id = :user_id AND r.labels = e.labels AND r.start = e.start
)
DELETE FROM day_rollups r USING emptied e
WHERE r.user_id = :user_id AND r.labels = e.labels AND r.start = date_bin('1 day', e.start, '2000-01-01 00:00Z')
    AND r.grain = e.grain AND r.row_count = 0;

-- name: delete_rollups
WITH quarters AS (DELETE FROM rollups WHERE user_id = :user_id) DELETE FROM day_rollups WHERE user_id = :user_id;

-- name: page_calls
-- A user's calls in the order of their key: those that a price of these models may bear on, or all.
SELECT coalesce(json_agg(c), '[]')::text FROM (
    SELECT * FROM calls
    WHERE user_id = :user_id AND request_id > :after
        AND (:models::text[] IS NULL OR model = ANY (:models::text[]) OR asked_model_id IS NOT NULL)
    ORDER BY request_id LIMIT :size
) c;

-- name: finish_write
-- Saves the sessions that changed, notes the change and, on commit, wakes the live streams.
WITH saved AS (
    INSERT INTO sessions
    SELECT * FROM json_populate_recordset(json_populate_record(NULL::sessions, :defaults::json), :sessions::json)
    ON CONFLICT (user_id, id) DO UPDATE SET
        rank = excluded.rank, at = excluded.at, origins = excluded.origins,
        project = excluded.project, branch = excluded.branch, device = excluded.device,
        first_at = excluded.first_at, last_at = excluded.last_at,
        started_at = excluded.started_at, ended_at = excluded.ended_at, end_reason = excluded.end_reason,
        copied_at = excluded.copied_at, parent = excluded.parent, opted_out = excluded.opted_out,
        shares_calls = excluded.shares_calls, needs_settling = excluded.needs_settling
)
SELECT note_change(:user_id::integer, :subjects::jsonb, :stale::json);

-- name: add_events
INSERT INTO events
SELECT :user_id, id, type, at, session, project, branch, device, data
FROM json_populate_recordset(NULL::events, :events::json)
ON CONFLICT DO NOTHING
RETURNING id;

-- name: set_zone
UPDATE users SET zone = :zone WHERE id = :user_id;
