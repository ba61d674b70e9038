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

-- name: set_plan_price
UPDATE users SET plan_price_usd = :monthly_usd WHERE id = :user_id;
