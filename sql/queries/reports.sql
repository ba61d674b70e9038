-- name: get_usage_span
-- The first and last UTC day with usage between two instants.
SELECT min(start) AS first, max(start) AS last FROM day_rollups
WHERE grain = 1 AND (:user_id::integer IS NULL OR user_id = :user_id)
    AND start >= date_bin('1 day', :since::timestamptz, '2000-01-01 00:00Z') AND start < :until;

-- name: sum_usage
-- Usage by piece of time and by the dimensions named in `by`; the others come out NULL.
SELECT piece,
    CASE WHEN 'user' = ANY (:by::text[]) THEN user_id END AS user,
    CASE WHEN 'kind' = ANY (:by::text[]) THEN kind END AS kind,
    CASE WHEN 'model' = ANY (:by::text[]) THEN model END AS model,
    CASE WHEN 'project' = ANY (:by::text[]) THEN project END AS project,
    CASE WHEN 'branch' = ANY (:by::text[]) THEN branch END AS branch,
    CASE WHEN 'session' = ANY (:by::text[]) THEN session END AS session,
    CASE WHEN 'skill' = ANY (:by::text[]) THEN skill END AS skill,
    CASE WHEN 'agent' = ANY (:by::text[]) THEN agent END AS agent,
    CASE WHEN 'device' = ANY (:by::text[]) THEN device END AS device,
    CASE WHEN 'verification' = ANY (:by::text[]) THEN verification END AS verification,
    CASE WHEN 'app' = ANY (:by::text[]) THEN app END AS app,
    CASE WHEN 'mcp_server' = ANY (:by::text[]) THEN mcp_server END AS mcp_server,
    sum(calls) AS calls, sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
    sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens,
    sum(total_tokens) AS total_tokens, sum(web_searches) AS web_searches, sum(unpriced_tokens) AS unpriced_tokens,
    trim_scale(sum(cost_usd)) AS cost_usd, trim_scale(sum(cache_saving_usd)) AS cache_saving_usd,
    trim_scale(sum(input_cost_usd)) AS input_cost_usd, trim_scale(sum(output_cost_usd)) AS output_cost_usd,
    trim_scale(sum(cache_write_cost_usd)) AS cache_write_cost_usd, trim_scale(sum(cache_read_cost_usd)) AS cache_read_cost_usd
FROM usage_between(:grain::integer, :user_id::integer, :since, :until, :cuts::timestamptz[], :filters::jsonb)
GROUP BY 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13 HAVING sum(row_count) > 0
LIMIT :limit;

-- name: list_usernames
SELECT id, username FROM users WHERE id = ANY (:ids::integer[]);

-- name: rank_usage
-- The overview's panels, in one pass for each grain: each dimension's largest rows, and how many it has in all.
WITH sums AS (
    SELECT CASE
            WHEN grouping(model) = 0 THEN 'model' WHEN grouping(kind) = 0 THEN 'kind'
            WHEN grouping(verification) = 0 THEN 'verification' WHEN grouping(app) = 0 THEN 'app' ELSE 'user'
        END AS dimension,
        coalesce(model, kind, verification, app, user_id::text) AS name, sum(cost_usd) AS cost_usd,
        sum(total_tokens) AS total_tokens, sum(calls) AS calls, sum(unpriced_tokens) AS unpriced_tokens
    FROM usage_between(:model_grain::integer, :user_id::integer, :since, :until, '{}', :filters::jsonb)
    GROUP BY GROUPING SETS (model, kind, verification, app, user_id)
    UNION ALL
    SELECT CASE WHEN grouping(project) = 0 THEN 'project' WHEN grouping(branch) = 0 THEN 'branch' ELSE 'device' END,
        coalesce(project, branch, device), sum(cost_usd), sum(total_tokens), sum(calls), sum(unpriced_tokens)
    FROM usage_between(:project_grain::integer, :user_id::integer, :since, :until, '{}', :filters::jsonb)
    GROUP BY GROUPING SETS (project, branch, device)
    UNION ALL
    SELECT CASE WHEN grouping(skill) = 0 THEN 'skill' WHEN grouping(agent) = 0 THEN 'agent' ELSE 'mcp_server' END,
        coalesce(skill, agent, mcp_server), sum(cost_usd), sum(total_tokens), sum(calls), sum(unpriced_tokens)
    FROM usage_between(:skill_grain::integer, :user_id::integer, :since, :until, '{}', :filters::jsonb)
    GROUP BY GROUPING SETS (skill, agent, mcp_server)
)
SELECT * FROM (
    SELECT *, count(*) FILTER (WHERE name <> '') OVER panel AS names,
        row_number() OVER (panel ORDER BY CASE :figure::text
            WHEN 'total_tokens' THEN total_tokens WHEN 'calls' THEN calls ELSE cost_usd
        END DESC, total_tokens DESC, name) AS place
    FROM sums
    WINDOW panel AS (PARTITION BY dimension)
) ranked
WHERE place <= :limit ORDER BY dimension, place;

-- name: count_sessions
-- The sessions with usage in each piece of time.
SELECT piece, count(*) AS sessions FROM (
    SELECT piece
    FROM usage_between(:grain::integer, :user_id::integer, :since, :until, :cuts::timestamptz[], :filters::jsonb)
    WHERE session <> '' GROUP BY piece, session HAVING sum(row_count) > 0
) s GROUP BY piece;

-- name: sum_sessions
SELECT user_id, session, sum(total_tokens)::bigint AS total_tokens, sum(cost_usd) AS cost_usd
FROM usage_between(:grain::integer, :user_id::integer, :since, :until, '{}', :filters::jsonb)
WHERE session <> '' GROUP BY user_id, session;

-- name: list_days_with_usage
SELECT DISTINCT start FROM day_rollups
WHERE grain = 1 AND (:user_id::integer IS NULL OR user_id = :user_id)
    AND start >= date_bin('1 day', :since::timestamptz, '2000-01-01 00:00Z') AND start < :until
ORDER BY start;

-- name: list_day_editions
-- For each UTC day, a value that differs after any write to it: every write renews one of its rows.
SELECT start, count(*) || ' ' || sum(xmin::text::bigint) AS edition FROM day_rollups_1
WHERE start >= date_bin('1 day', :since::timestamptz, '2000-01-01 00:00Z') GROUP BY start;
