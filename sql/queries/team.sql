-- name: sum_team
-- Each user's totals; `cuts` are the starts of days. A hidden user is left out unless `viewer` is they, or NULL.
WITH days AS (
    SELECT user_id, piece, model, sum(calls) AS calls, sum(total_tokens) AS total_tokens,
        sum(unpriced_tokens) AS unpriced_tokens, sum(cost_usd) AS cost_usd
    FROM usage_between(1, :user_id::integer, :since, :until, :cuts::timestamptz[], '{}')
    GROUP BY user_id, piece, model HAVING sum(row_count) > 0
), top_models AS (
    SELECT DISTINCT ON (user_id) user_id, model FROM days WHERE model <> ''
    GROUP BY user_id, model ORDER BY user_id, sum(total_tokens) DESC, model
)
SELECT username AS user, hidden, top_models.model AS top_model, count(DISTINCT piece) AS days,
    sum(calls)::bigint AS calls, sum(total_tokens) AS total_tokens, sum(unpriced_tokens) AS unpriced_tokens,
    trim_scale(sum(cost_usd)) AS cost_usd,
    ARRAY(
        SELECT m FROM entries, unnest(models) m
        WHERE entries.user_id = users.id AND kind = 'day_total' AND day >= :first_day AND day <= :last_day
        GROUP BY m ORDER BY sum(entries.total_tokens) DESC, m
    ) AS synced_models
FROM days JOIN users ON users.id = days.user_id LEFT JOIN top_models ON top_models.user_id = days.user_id
WHERE NOT hidden OR users.id = coalesce(:viewer, users.id)
GROUP BY users.id, top_models.model;
