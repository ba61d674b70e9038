-- name: delete_usage
WITH noted AS (
    UPDATE users SET deleted_until = greatest(
        deleted_until, (SELECT max(at) FROM calls WHERE user_id = :user_id),
        (SELECT max(at) FROM deleted_calls WHERE user_id = :user_id)
    ), has_corrections = false
    WHERE id = :user_id
)
SELECT (SELECT count(*) FROM calls WHERE user_id = :user_id AND kind IN ('call', 'side_call') AND source IS NULL)
    + (SELECT count(*) FROM entries WHERE user_id = :user_id) AS deleted,
    delete_usage(:user_id);

-- name: export_usage
SELECT export_usage(:user_id::integer) AS line;

-- name: list_user_ids
-- That user's, or with NULL all.
SELECT id, username FROM users WHERE :user_id::integer IS NULL OR id = :user_id ORDER BY lower(username);

-- name: sum_part
SELECT coalesce(sum(u.calls), 0) AS calls, coalesce(sum(u.input_tokens), 0) AS input_tokens,
    coalesce(sum(u.output_tokens), 0) AS output_tokens, coalesce(sum(u.cache_write_tokens), 0) AS cache_write_tokens,
    coalesce(sum(u.cache_read_tokens), 0) AS cache_read_tokens, coalesce(sum(u.total_tokens), 0) AS total_tokens,
    coalesce(sum(u.web_searches), 0) AS web_searches, coalesce(sum(u.unpriced_tokens), 0) AS unpriced_tokens,
    trim_scale(coalesce(sum(u.cost_usd), 0)) AS cost_usd, trim_scale(coalesce(sum(u.cache_saving_usd), 0)) AS cache_saving_usd,
    trim_scale(coalesce(sum(u.input_cost_usd), 0)) AS input_cost_usd,
    trim_scale(coalesce(sum(u.output_cost_usd), 0)) AS output_cost_usd,
    trim_scale(coalesce(sum(u.cache_write_cost_usd), 0)) AS cache_write_cost_usd,
    trim_scale(coalesce(sum(u.cache_read_cost_usd), 0)) AS cache_read_cost_usd
FROM calls_in_part(:user_id::integer, :since, :until, :filters::jsonb) c, usage_of(c) u;

-- name: list_part_sessions
-- The sessions that lose usage, and those with none that lie within the part. A burn's total may stand for any call
-- made before it was reported.
WITH losing AS (
    SELECT session AS id, count(*) FILTER (WHERE NOT superseded) AS rows,
        least(:most_tokens, sum(CASE kind
            WHEN 'session_total' THEN :most_tokens
            WHEN 'unitemised' THEN input_tokens + output_tokens + cache_write_tokens + cache_read_tokens ELSE 0
        END))::bigint AS unexplained_tokens
    FROM calls_in_part(:user_id::integer, :since, :until, :filters::jsonb) WHERE session <> '' GROUP BY session
    UNION ALL
    SELECT id, 0, 0 FROM sessions s
    WHERE user_id = :user_id AND first_at >= :since AND last_at < :until AND is_placed(:filters, id, project, device)
        AND NOT EXISTS (SELECT FROM calls WHERE user_id = :user_id AND session = s.id)
)
SELECT id, unexplained_tokens, rows = held.in_all AS is_emptied, rows = held.in_span AS is_cleared,
    least(now(), greatest(
        held.last_at, (SELECT last_at FROM sessions WHERE user_id = :user_id AND id = losing.id),
        (SELECT max(at) FROM cost_states WHERE user_id = :user_id AND session = losing.id),
        (SELECT max(at) FROM events WHERE user_id = :user_id AND session = losing.id),
        CASE WHEN unexplained_tokens = :most_tokens THEN (
            SELECT max(reported_at) FROM entries WHERE user_id = :user_id AND session = losing.id
        ) END
    )) + interval '1 microsecond' AS ends_at,
    EXISTS (SELECT FROM transcripts WHERE user_id = :user_id AND session = losing.id) AS has_text
FROM losing, LATERAL (
    SELECT count(*) FILTER (WHERE NOT superseded) AS in_all, max(at) AS last_at,
        count(*) FILTER (WHERE NOT superseded AND at >= :since AND at < :until) AS in_span
    FROM calls WHERE user_id = :user_id AND session = losing.id
) held;

-- name: list_part_events
-- Those within the part, and those of the sessions that it empties. A git hook's event names no session by itself.
SELECT id, session FROM (
    SELECT id, at, project, device, CASE WHEN session IS NULL AND (:filters::jsonb ? 'session' OR :emptied::text[] <> '{}')
        THEN (SELECT a.session FROM activity(:quiet) a WHERE a.user_id = :user_id AND a.report_id = e.id)
        ELSE session END AS session
    FROM events e WHERE user_id = :user_id OFFSET 0
) e
WHERE session = ANY (:emptied) OR (at >= :since AND at < :until AND is_placed(:filters, session, project, device));

-- name: list_part_calls
SELECT request_id FROM calls_in_part(:user_id::integer, :since, :until, :filters::jsonb)
UNION SELECT request_id FROM calls WHERE user_id = :user_id AND session = ANY (:emptied::text[]);

-- name: list_all_entries
SELECT coalesce(json_agg(e), '[]')::text FROM entries e WHERE user_id = :user_id;

-- name: delete_part
-- All but its calls and its text. A device that has nothing left is forgotten until it reports again.
WITH events_deleted AS (
    DELETE FROM events WHERE user_id = :user_id AND id = ANY (:events::text[])
), entries_deleted AS (
    DELETE FROM entries WHERE user_id = :user_id AND id = ANY (:entries::text[])
), measurements_deleted AS (
    DELETE FROM skill_measurements
    WHERE user_id = :user_id AND at >= :since AND at < :until AND :filters::jsonb <@ jsonb_build_object('skill', skill)
), readings_deleted AS (
    DELETE FROM plan_readings
    WHERE user_id = :user_id AND at >= :since AND at < :until AND NOT :filters::jsonb ? 'project'
        AND is_placed(:filters, session, NULL, device)
), device_deleted AS (
    DELETE FROM devices WHERE user_id = :user_id AND name = :filters::jsonb ->> 'device'
        AND NOT EXISTS (SELECT FROM calls WHERE user_id = :user_id AND device = name)
    RETURNING name
)
DELETE FROM device_ids WHERE user_id = :user_id AND device IN (TABLE device_deleted);

-- name: clear_sessions
SELECT clear_sessions(:user_id::integer, :sessions::text[]);

-- name: list_what_sessions_keep
SELECT (
    SELECT coalesce(json_agg(c), '[]')::text FROM calls c WHERE user_id = :user_id AND session = ANY (:sessions::text[])
) AS calls, (
    SELECT coalesce(json_agg(e), '[]')::text FROM events e WHERE user_id = :user_id AND session = ANY (:sessions::text[])
) AS events;

-- name: forget_unreached_alerts
DELETE FROM budget_alerts
WHERE budget_id = :id AND period_start = :period_start AND percent * :amount_usd::numeric > 100 * :spent_usd::numeric;
