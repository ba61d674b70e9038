-- name: list_audits
-- The largest differences first. `total` counts them all, whatever the limit.
SELECT (SELECT username FROM users WHERE id = a.user_id) AS "user", session,
    (SELECT project FROM sessions WHERE user_id = a.user_id AND id = a.session) AS project,
    first_at, last_at, model, cost_usd, client_cost_usd, cost_usd - client_cost_usd AS difference_usd,
    client_version, reason, count(*) OVER () AS total
FROM audit_findings a
WHERE differs AND last_at >= :since AND first_at < :until
    AND (:user_id::integer IS NULL OR user_id = :user_id)
    AND (:filters::jsonb ->> 'session' IS NULL OR session = :filters::jsonb ->> 'session')
    AND (:filters::jsonb ->> 'model' IS NULL OR model = :filters::jsonb ->> 'model')
    AND (:filters::jsonb ->> 'project' IS NULL OR :filters::jsonb ->> 'project'
        = (SELECT coalesce(project, '') FROM sessions WHERE user_id = a.user_id AND id = a.session))
ORDER BY abs(cost_usd - client_cost_usd) DESC, user_id, session
LIMIT :limit;

-- name: get_audit
SELECT cost_usd, client_cost_usd, cost_usd - client_cost_usd AS difference_usd, client_version, model, reason
FROM audit_findings WHERE user_id = :user_id AND session = :session;

-- name: count_audits_that_differ
SELECT count(*) FROM audit_findings WHERE differs;

-- name: note_own_price
INSERT INTO own_prices VALUES (:model) ON CONFLICT DO NOTHING;
