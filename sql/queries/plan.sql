-- name: add_readings
-- The status line also runs in a session that opted out, and its kit cannot always tell.
INSERT INTO plan_readings AS stored
    (user_id, resets_at, app, window_name, session, used_percentage, is_hit, device, first_at, at)
SELECT :user_id, resets_at, app, "window", coalesce(session, ''), used_percentage, is_hit, min(device), min(at), max(at)
FROM json_to_recordset(:readings::json) AS r (
    resets_at timestamptz, app text, "window" text, session text, used_percentage double precision, is_hit boolean,
    device text, at timestamptz
)
WHERE NOT EXISTS (SELECT FROM sessions WHERE user_id = :user_id AND id = r.session AND opted_out)
GROUP BY 2, 3, 4, 5, 6, 7
ON CONFLICT ON CONSTRAINT plan_readings_pkey DO UPDATE
SET first_at = least(stored.first_at, excluded.first_at), at = greatest(stored.at, excluded.at)
WHERE excluded.first_at < stored.first_at OR excluded.at > stored.at
RETURNING window_name;

-- name: add_routes
INSERT INTO plan_routes AS stored (user_id, session, is_login, first_at, at)
SELECT :user_id, session, is_login, min(at), max(at)
FROM json_to_recordset(:routes::json) AS r (session text, is_login boolean, at timestamptz)
GROUP BY session, is_login
ON CONFLICT (user_id, session, is_login) DO UPDATE
SET first_at = least(stored.first_at, excluded.first_at), at = greatest(stored.at, excluded.at);

-- name: list_readings
-- Those of the windows that reset after an instant, as one JSON list.
SELECT coalesce(json_agg(r), '[]')::text FROM (
    SELECT app, window_name AS window, resets_at, nullif(session, '') AS session, used_percentage, is_hit, device,
        first_at, at
    FROM plan_readings WHERE user_id = :user_id AND resets_at > :since
) r;

-- name: get_last_reset
-- Of a 5-hour window of Claude Code's.
SELECT max(resets_at) FROM plan_readings
WHERE user_id = :user_id AND resets_at BETWEEN :since AND :now AND app = 'claude-code' AND window_name = 'five_hour';

-- name: list_routes
-- Those of the sessions that were active after an instant, each at its first and its last time.
SELECT DISTINCT session, is_login, ends.at
FROM plan_routes r JOIN sessions s ON (s.user_id, s.id) = (r.user_id, r.session),
    LATERAL (VALUES (r.first_at), (r.at)) AS ends (at)
WHERE r.user_id = :user_id AND s.last_at >= :since;

-- name: list_plan_hours
-- The UTC hours in which each session made calls with Claude Code, with the first call of each.
SELECT date_bin('1 hour', at, '2000-01-01 00:00Z') AS hour, session, min(at) AS first_at
FROM calls_between(:user_id::integer, :since, :until, '{}')
WHERE app = 'claude-code' AND (source IS NULL OR starts_with(model, 'claude'))  -- one entered by hand may be another's
GROUP BY hour, session ORDER BY first_at;

-- name: sum_spans
-- What each session cost within each of many short spans, which are numbered from 0.
SELECT n - 1 AS span, used.*
FROM unnest(:apps::text[], :since::timestamptz[], :until::timestamptz[]) WITH ORDINALITY AS s (app, since, until, n),
    LATERAL (
        SELECT session, device, sum(cost_usd) AS cost_usd, sum(unpriced_tokens) AS unpriced_tokens FROM calls
        WHERE user_id = :user_id AND at >= s.since AND at < s.until AND NOT superseded AND app = s.app
            AND kind = ANY (:kinds::text[])
        GROUP BY session, device
    ) used;

-- name: get_plan_price
SELECT plan_price_usd FROM users WHERE id = :user_id;

-- name: set_plan_price
UPDATE users SET plan_price_usd = :monthly_usd WHERE id = :user_id;
