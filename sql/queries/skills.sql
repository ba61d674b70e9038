-- name: add_measurement
INSERT INTO skill_measurements VALUES (
    :user_id, :skill, :at, :id, :tool, :model_id,
    :input_tokens, :output_tokens, :cache_write_tokens, :cache_read_tokens, :latency_ms
) ON CONFLICT DO NOTHING;

-- name: count_skill_uses
-- A use begins with a call of the main thread under a skill that the call before it was not under. A session in which
-- the skill began before the span, or only in a subagent, still has one.
SELECT used.skill, sum(greatest(1, (
    SELECT count(*) FROM unnest(begun.skills) AS name WHERE name = used.skill
)))::bigint AS uses
FROM (
    SELECT user_id, session, array_agg(skill) AS skills FROM (
        SELECT user_id, session, skill FROM usage_between(0, :user_id::integer, :since, :until, '{}', :filters::jsonb)
        WHERE skill <> '' GROUP BY user_id, session, skill HAVING sum(row_count) > 0
    ) present
    GROUP BY user_id, session
) s, LATERAL (
    SELECT array_agg(skill) AS skills FROM (
        SELECT skill, at, lag(skill) OVER (ORDER BY at, skill) AS before FROM calls
        WHERE user_id = s.user_id AND session = s.session AND kind = 'call' AND agent = '' AND superseded IS NOT TRUE
    ) c
    WHERE skill <> '' AND skill IS DISTINCT FROM before AND at >= :since AND at < :until
) begun, unnest(s.skills) AS used (skill)
GROUP BY used.skill;

-- name: get_measurement_span
SELECT min(at) AS first, max(at) AS last FROM skill_measurements
WHERE user_id = coalesce(:user_id, user_id) AND at >= :since AND at < :until;

-- name: sum_measurements
-- Measurements by skill, model and day (`cuts`), for the days on which the user has no calls under that skill.
-- Parallel tool uses repeat one measurement, so the same counts within five seconds count once.
SELECT * FROM (
    SELECT user_id, skill, model_id, width_bucket(at, :cuts::timestamptz[]) AS piece, min(at) AS at, count(*) AS uses,
        sum(input_tokens) AS input_tokens, sum(output_tokens) AS output_tokens,
        sum(cache_write_tokens) AS cache_write_tokens, sum(cache_read_tokens) AS cache_read_tokens
    FROM (
        SELECT *, at - lag(at) OVER (PARTITION BY user_id, skill, id ORDER BY at) AS gap FROM skill_measurements
        WHERE user_id = coalesce(:user_id, user_id) AND skill = coalesce(:filters::jsonb ->> 'skill', skill)
            AND at >= :since::timestamptz - interval '5 s' AND at < :until
    ) m
    WHERE at >= :since AND coalesce(gap > interval '5 s', true)
    GROUP BY user_id, skill, model_id, piece
) m
WHERE NOT EXISTS (
    SELECT FROM calls
    WHERE user_id = m.user_id AND skill = m.skill AND NOT superseded
        AND at >= (:cuts::timestamptz[])[piece] AND at < (:cuts::timestamptz[])[piece + 1]
    OFFSET 0
);
