-- name: add_measurement
INSERT INTO skill_measurements VALUES (
    :user_id, :skill, :at, :id, :tool, :model_id,
    :input_tokens, :output_tokens, :cache_write_tokens, :cache_read_tokens, :latency_ms
) ON CONFLICT DO NOTHING;

-- name: count_skill_uses
-- By skill and model. skill_rollups serves for the sessions that have not changed and that no edge of the span cuts.
WITH unsummed AS MATERIALIZED (
    SELECT user_id, session FROM stale_sums WHERE :user_id::integer IS NULL OR user_id = :user_id
    UNION SELECT user_id, session FROM skill_rollups
    WHERE (:user_id::integer IS NULL OR user_id = :user_id) AND last_at >= :since AND first_at < :until
        AND (first_at < :since OR last_at >= :until)
)
SELECT skill, model, sum(uses) AS uses, sum(calls) AS calls FROM (
    SELECT * FROM skill_rollups r
    WHERE (:user_id::integer IS NULL OR user_id = :user_id) AND first_at >= :since AND last_at >= :since AND last_at < :until
        AND NOT EXISTS (SELECT FROM unsummed WHERE user_id = r.user_id AND session = r.session)
    UNION ALL
    SELECT sums.* FROM unsummed, skill_sums(user_id, session, :since, :until) sums
) sums
GROUP BY skill, model;

-- name: get_measurement_span
SELECT min(at) AS first, max(at) AS last FROM skill_measurements
WHERE user_id = coalesce(:user_id, user_id) AND at >= :since AND at < :until;

-- name: sum_measurements
-- Measurements by skill, model and day (`cuts`), and whether the user has calls under that skill that day.
-- Parallel tool uses repeat one measurement, so the same counts within five seconds count once.
SELECT *, EXISTS (
    SELECT FROM calls
    WHERE user_id = m.user_id AND skill = m.skill AND NOT superseded
        AND at >= (:cuts::timestamptz[])[piece] AND at < (:cuts::timestamptz[])[piece + 1]
) AS has_calls
FROM (
    SELECT m.user_id, m.skill, model_id, width_bucket(at, :cuts::timestamptz[]) AS piece, min(at) AS at, count(*) AS uses,
        count(*) FILTER (WHERE input_tokens + output_tokens + cache_write_tokens + cache_read_tokens > 0) AS with_tokens,
        sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
        sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens,
        count(latency_ms) AS timed, coalesce(sum(latency_ms), 0) AS latency_ms
    FROM (
        SELECT user_id, skill, id, array_agg(at ORDER BY at) AS times FROM skill_measurements
        WHERE user_id = coalesce(:user_id, user_id) AND skill = coalesce(:filters::jsonb ->> 'skill', skill)
            AND at >= :since::timestamptz - interval '24 h' AND at < :until
        GROUP BY user_id, skill, id
    ) equal
    CROSS JOIN counted_times(times) AS counted
    JOIN skill_measurements m ON (m.user_id, m.skill, m.at, m.id) = (equal.user_id, equal.skill, counted, equal.id)
    WHERE at >= :since
    GROUP BY m.user_id, m.skill, model_id, piece
) m;
