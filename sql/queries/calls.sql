-- name: list_calls
-- API calls, newest first. Each user's newest are found on the index first, so a page never sorts the whole ledger.
SELECT username, to_json(c)::text AS call
FROM users, LATERAL (
    SELECT * FROM calls_between(users.id, :since, :until, :filters::jsonb)
    ORDER BY at DESC, request_id LIMIT :limit + :offset::bigint
) c
WHERE :user_id::integer IS NULL OR users.id = :user_id
ORDER BY c.at DESC, c.request_id, users.id LIMIT :limit OFFSET :offset;

-- name: count_calls
SELECT count(*) FROM users, calls_between(users.id, :since, :until, :filters::jsonb)
WHERE :user_id::integer IS NULL OR users.id = :user_id;

-- name: sum_calls
-- Figures of the request log: overall, and by model, session, client and API token.
SELECT CASE
        WHEN grouping(model_id) = 0 THEN 'model' WHEN grouping(session) = 0 THEN 'session'
        WHEN grouping(client) = 0 THEN 'client' WHEN grouping(token_id) = 0 THEN 'token'
    END AS dimension,
    coalesce(model_id, session, client, token_id::text, '') AS name,
    coalesce(sum(calls), 0)::bigint AS calls,
    coalesce(sum(calls) FILTER (WHERE status = 'completed'), 0)::bigint AS completed,
    coalesce(sum(calls) FILTER (WHERE status IN ('error', 'timeout')), 0)::bigint AS failed,
    coalesce(sum(input_tokens), 0) AS input_tokens, coalesce(sum(output_tokens), 0) AS output_tokens,
    coalesce(sum(cache_write_tokens), 0) AS cache_write_tokens, coalesce(sum(cache_read_tokens), 0) AS cache_read_tokens,
    trim_scale(coalesce(sum(cost_usd), 0)) AS cost_usd,
    coalesce(sum(duration_ms) / nullif(sum(timed), 0), 0)::float8 AS mean_duration_ms
FROM users, LATERAL (
    SELECT model_id, session, hook_log::json ->> 'clientId' AS client, token_id, status, count(*) AS calls,
        sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
        sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens,
        sum(cost_usd) AS cost_usd, sum(duration_ms) AS duration_ms, count(*) FILTER (WHERE duration_ms > 0) AS timed
    FROM calls_between(users.id, :since, :until, '{}')
    GROUP BY 1, 2, 3, 4, 5
) c
WHERE :user_id::integer IS NULL OR users.id = :user_id
GROUP BY GROUPING SETS ((), model_id, session, client, token_id);

-- name: list_call_owners
-- Who has a call with this id, the asker first.
SELECT id FROM users
WHERE (:user_id::integer IS NULL OR id = :user_id) AND (
    EXISTS (SELECT FROM calls WHERE user_id = users.id AND request_id = :id)
    OR EXISTS (SELECT FROM calls WHERE user_id = users.id AND message_id = :id AND message_id <> request_id)
    OR EXISTS (SELECT FROM call_aliases a WHERE user_id = users.id AND a.id = :id)
)
ORDER BY id <> :asker, id LIMIT 1;

-- name: get_last_call_time
SELECT max((SELECT max(at) FROM calls WHERE user_id = users.id AND NOT superseded))
FROM users WHERE :user_id::integer IS NULL OR id = :user_id;

-- name: has_usage
SELECT EXISTS (SELECT FROM usage_between(:grain::integer, :user_id::integer, :since, :until, '{}', :filters::jsonb));
