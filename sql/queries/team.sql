-- name: sum_team
-- Each user's totals; `cuts` are the starts of days. A hidden user is left out unless `viewer` is they, or NULL.
WITH days AS (
    SELECT user_id, piece, model, sum(calls) AS calls, sum(total_tokens) AS total_tokens,
        sum(unpriced_tokens) AS unpriced_tokens, sum(cost_usd) AS cost_usd
    FROM usage_between(1, :user_id::integer, :since, :until, :cuts::timestamptz[], '{}')
    GROUP BY user_id, piece, model HAVING sum(row_count) > 0
), by_model AS MATERIALIZED (
    SELECT user_id, json_object_agg(model, tokens) AS models
    FROM (SELECT user_id, model, sum(total_tokens) AS tokens FROM days WHERE model <> '' GROUP BY user_id, model) m
    GROUP BY user_id
)
SELECT username AS user, hidden, count(DISTINCT piece) AS days,
    sum(calls)::bigint AS calls, sum(total_tokens) AS total_tokens, sum(unpriced_tokens) AS unpriced_tokens,
    trim_scale(sum(cost_usd)) AS cost_usd,
    coalesce((SELECT models FROM by_model WHERE by_model.user_id = users.id), '{}') AS models,
    -- A synced day that names several models and has no `parts` does not say how much each did: they share it equally.
    (
        SELECT coalesce(json_agg(shares ORDER BY id), '[]') FROM (
            SELECT m AS id, coalesce(sum(e.total_tokens / cardinality(e.models)) FILTER (WHERE is_shared), 0) AS tokens,
                max(day) AS day, sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
                sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens,
                sum(cost_usd) AS cost_usd
            FROM entries e, unnest(e.models) m,
                LATERAL (SELECT cardinality(e.models) > 1 AND parts IS NULL AND NOT superseded AS is_shared) s
            WHERE e.user_id = users.id AND kind = 'day_total' AND day >= :first_day AND day <= :last_day
            GROUP BY m
        ) shares
    ) AS synced_models
FROM days JOIN users ON users.id = days.user_id
WHERE NOT hidden OR users.id = coalesce(:viewer, users.id)
GROUP BY users.id;
