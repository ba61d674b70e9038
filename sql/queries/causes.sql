-- name: read_one_snapshot
SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;

-- name: list_unsummed_sessions
-- The sessions whose stored causes do not serve a span: they have changed, or an edge cuts one of their rows.
SELECT s.user_id, s.id AS session FROM (
    SELECT * FROM stale_sessions(:user_id::integer)
    UNION
    SELECT user_id, session
    FROM unnest(ARRAY[:since::timestamptz, :until::timestamptz]) AS edge, causes_matching(:user_id::integer, :filters::jsonb)
    WHERE first_at < edge AND last_at >= edge AND last_at < edge + interval '24 h'
) u JOIN sessions s ON s.user_id = u.user_id AND s.id = u.session
WHERE s.first_at < :until AND s.last_at >= :since
    AND (:filters::jsonb ->> 'session' IS NULL OR s.id = :filters::jsonb ->> 'session')
ORDER BY s.last_at DESC;

-- name: sum_causes
-- The stored causes within a span, without the sessions that are stale or named.
WITH left_out AS MATERIALIZED (
    SELECT * FROM stale_sessions(:user_id::integer)
    UNION SELECT * FROM unnest(:users::integer[], :sessions::text[])
)
SELECT cause, CASE WHEN :by_session::boolean THEN user_id END AS user_id,
    CASE WHEN :by_session::boolean THEN session END AS session,
    sum(sign * total_tokens)::bigint AS total_tokens, sum(sign * cost_usd) AS cost_usd,
    sum(sign * avoidable_usd) AS avoidable_usd, sum(sign * notable)::bigint AS notable,
    sum(sign * notable_tokens)::bigint AS notable_tokens, sum(sign * notable_usd) AS notable_usd
FROM (
    -- The few that are left out are taken off again, which spares every other row a look-up.
    SELECT 1 AS sign, cause, CASE WHEN :by_session::boolean THEN user_id END AS user_id,
        CASE WHEN :by_session::boolean THEN session END AS session, sum(total_tokens) AS total_tokens,
        sum(cost_usd) AS cost_usd, sum(avoidable_usd) FILTER (WHERE notable > 0) AS avoidable_usd, sum(notable) AS notable,
        sum(notable_tokens) FILTER (WHERE notable > 0) AS notable_tokens, sum(notable_usd) FILTER (WHERE notable > 0) AS notable_usd
    FROM causes_matching(:user_id::integer, :filters::jsonb)
    WHERE first_at >= :since AND last_at >= :since AND last_at < :until AND (:cause::text IS NULL OR cause = :cause)
    GROUP BY 2, 3, 4
    UNION ALL
    SELECT -1, cause, c.user_id, c.session, total_tokens, cost_usd, avoidable_usd, notable, notable_tokens, notable_usd
    FROM left_out l, LATERAL (
        SELECT * FROM causes_matching(l.user_id, :filters::jsonb) WHERE user_id = l.user_id AND session = l.session OFFSET 0
    ) c
    WHERE first_at >= :since AND last_at < :until AND (:cause::text IS NULL OR cause = :cause)
) parts
GROUP BY 1, 2, 3;

-- name: list_threads
-- These sessions and those that they were forked from, each with what its threads are made of.
WITH RECURSIVE wanted (user_id, id) AS (
    SELECT user_id, id COLLATE "C" FROM unnest(:users::integer[], :sessions::text[]) AS named (user_id, id)
    UNION
    SELECT w.user_id, s.parent
    FROM wanted w, LATERAL (SELECT parent FROM sessions WHERE user_id = w.user_id AND id = w.id OFFSET 0) s
    WHERE s.parent IS NOT NULL
)
SELECT w.user_id, w.id, s.parent, s.copied_at,
    (
        SELECT coalesce(json_agg(json_build_array(at, coalesce(data ->> 'agent_id', ''))), '[]')::text FROM events
        WHERE user_id = w.user_id AND session = w.id AND type = 'session.compact'
    ) AS compactions,
    (
        SELECT coalesce(json_agg(c ORDER BY at, request_id), '[]')::text FROM (
            -- What causes and prices are worked out from. The other columns would add half again.
            SELECT rank, at, request_id, kind, app, superseded, project, branch, device, model, model_id, asked_model_id,
                skill, mcp_server, agent, agent_id, purpose, speed, geo, tier, input_tokens, output_tokens,
                cache_write_tokens, cache_read_tokens, cache_write_1h_tokens, web_searches, unsplit_tokens,
                unpriced_tokens, workings, stated_cost_usd, cost_usd, input_cost_usd, output_cost_usd,
                cache_write_cost_usd, cache_read_cost_usd
            FROM calls WHERE user_id = w.user_id AND session = w.id AND kind IN ('call', 'side_call')
        ) c
    ) AS calls
FROM wanted w
LEFT JOIN LATERAL (SELECT parent, copied_at FROM sessions WHERE user_id = w.user_id AND id = w.id OFFSET 0) s ON true;

-- name: list_users_with_stale_sums
SELECT DISTINCT user_id FROM stale_sums WHERE since <= now() - :rest::interval;

-- name: is_ingest_busy
-- Whether the last second brought as much as an import does, or many senders.
SELECT sum(10 + coalesce(jsonb_array_length(subjects -> 'created'), 0)) >= 200
FROM (SELECT * FROM changes ORDER BY xid DESC LIMIT 20) latest WHERE at > now() - interval '1 s';

-- name: take_stale_sums
-- Takes some sessions off the list with their stored causes, and puts their forks on it.
WITH taken AS (
    DELETE FROM stale_sums WHERE user_id = :user_id AND session IN (
        SELECT session FROM stale_sums WHERE user_id = :user_id AND since <= now() - :rest::interval
        ORDER BY since, session LIMIT :size
    )
    RETURNING session, since
), cleared AS (
    DELETE FROM causes WHERE user_id = :user_id AND session = ANY (ARRAY(SELECT session FROM taken))
), forks AS (
    INSERT INTO stale_sums
    SELECT s.user_id, s.id, taken.since FROM taken
    JOIN sessions s ON s.user_id = :user_id AND s.parent = taken.session
    -- Only reports that were made up can make two sessions each other's forks.
    JOIN sessions p ON p.user_id = :user_id AND p.id = taken.session AND (p.copied_at IS NULL OR p.copied_at < s.copied_at)
    WHERE s.id NOT IN (SELECT session FROM taken)
    ON CONFLICT DO NOTHING
)
SELECT session FROM taken;

-- name: add_causes
INSERT INTO causes SELECT * FROM json_populate_recordset(NULL::causes, :rows::json);

-- name: get_first_users_zone
SELECT zone FROM users ORDER BY id LIMIT 1;

-- name: claim_digest
-- The webhook, if it has not been told of this week and no other worker is telling it.
SELECT webhook_url FROM ledger WHERE digest_week IS NULL OR digest_week < :week::date FOR UPDATE SKIP LOCKED;

-- name: finish_digest
UPDATE ledger SET digest_week = :week::date;
