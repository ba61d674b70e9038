-- name: list_audits
-- The largest differences first. `total` counts them all, whatever the limit.
SELECT users.username AS "user", a.session, s.project, a.first_at, a.last_at, a.model, a.cost_usd, a.client_cost_usd,
    a.cost_usd - a.client_cost_usd AS difference_usd, a.client_version, a.reason, count(*) OVER () AS total
FROM audit_findings a JOIN users ON users.id = a.user_id,
    LATERAL (SELECT project FROM sessions WHERE user_id = a.user_id AND id = a.session OFFSET 0) s
WHERE a.differs AND a.last_at >= :since AND a.first_at < :until
    AND (:user_id::integer IS NULL OR a.user_id = :user_id)
    AND (:filters::jsonb ->> 'session' IS NULL OR a.session = :filters::jsonb ->> 'session')
    AND (:filters::jsonb ->> 'model' IS NULL OR a.model = :filters::jsonb ->> 'model')
    AND (:filters::jsonb ->> 'project' IS NULL OR coalesce(s.project, '') = :filters::jsonb ->> 'project')
ORDER BY abs(a.cost_usd - a.client_cost_usd) DESC, a.user_id, a.session
LIMIT :limit;

-- name: get_audit
SELECT cost_usd, client_cost_usd, cost_usd - client_cost_usd AS difference_usd, client_version, model, reason
FROM audit_findings WHERE user_id = :user_id AND session = :session;

-- name: count_audits_that_differ
SELECT count(*) FROM audit_findings WHERE differs;

-- name: note_own_price
INSERT INTO own_prices VALUES (:model) ON CONFLICT DO NOTHING;
