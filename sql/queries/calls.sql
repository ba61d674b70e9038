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
-- Figures of the request log: overall, and by model, session, client and API token. With no filter, log_rollups
-- serves for the sessions that have not changed and that no edge of the span cuts.
WITH unsummed AS MATERIALIZED (
    SELECT user_id, session FROM stale_sums WHERE :user_id::integer IS NULL OR user_id = :user_id
    UNION SELECT user_id, session FROM log_rollups
    WHERE (:user_id::integer IS NULL OR user_id = :user_id) AND last_at >= :since AND first_at < :until
        AND (first_at < :since OR last_at >= :until)
), sums AS (
    SELECT * FROM log_rollups r
    WHERE :filters::jsonb = '{}' AND (:user_id::integer IS NULL OR user_id = :user_id)
        AND first_at >= :since AND last_at >= :since AND last_at < :until
        AND NOT EXISTS (SELECT FROM unsummed WHERE user_id = r.user_id AND session = r.session)
    UNION ALL
    SELECT sums.* FROM unsummed, log_sums(user_id, session, '{}', :since, :until) sums WHERE :filters::jsonb = '{}'
    UNION ALL
    SELECT sums.* FROM users, log_sums(id, NULL, :filters::jsonb, :since, :until) sums
    WHERE :user_id::integer IS NULL OR id = :user_id
)
SELECT CASE
        WHEN grouping(model_id) = 0 THEN 'model' WHEN grouping(session) = 0 THEN 'session'
        WHEN grouping(client) = 0 THEN 'client' WHEN grouping(token_id) = 0 THEN 'token'
    END AS dimension,
    coalesce(model_id, session, client, token_id::text, '') AS name, coalesce(sum(calls), 0) AS calls,
    coalesce(sum(completed), 0) AS completed, coalesce(sum(failed), 0) AS failed,
    coalesce(sum(input_tokens), 0)::bigint AS input_tokens, coalesce(sum(output_tokens), 0)::bigint AS output_tokens,
    coalesce(sum(cache_write_tokens), 0)::bigint AS cache_write_tokens,
    coalesce(sum(cache_read_tokens), 0)::bigint AS cache_read_tokens, trim_scale(coalesce(sum(cost_usd), 0)) AS cost_usd,
    coalesce(sum(duration_ms) / nullif(sum(timed), 0), 0)::float8 AS mean_duration_ms
FROM sums
GROUP BY GROUPING SETS ((), model_id, session, client, token_id);

-- name: store_session_sums
WITH old_log AS (
    DELETE FROM log_rollups WHERE user_id = :user_id AND session = ANY (:sessions::text[])
), old_skills AS (
    DELETE FROM skill_rollups WHERE user_id = :user_id AND session = ANY (:sessions::text[])
), new_log AS (
    INSERT INTO log_rollups
    SELECT sums.* FROM unnest(:sessions::text[]) id, log_sums(:user_id::integer, id, '{}', '-infinity', 'infinity') sums
)
INSERT INTO skill_rollups
SELECT sums.* FROM unnest(:sessions::text[]) id, skill_sums(:user_id::integer, id, '-infinity', 'infinity') sums;

-- name: list_logged_calls
SELECT coalesce(json_agg(c), '[]')::text FROM calls c
WHERE user_id = :user_id AND session = ANY (:sessions::text[]) AND rank = :rank AND hook_log IS NOT NULL;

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
