-- name: list_budgets
-- A member's own budgets, or with NULL all.
SELECT b.*, username AS user FROM budgets b LEFT JOIN users ON users.id = b.user_id
WHERE :user_id::integer IS NULL OR b.user_id = :user_id
ORDER BY username NULLS FIRST, project NULLS FIRST, period, b.id;

-- name: list_covering_budgets
-- Those that a user's calls count towards: their own, the team's, and the team's for a project that they work on.
SELECT * FROM budgets b
WHERE user_id = :user_id
    OR (user_id IS NULL AND (project IS NULL OR EXISTS (SELECT FROM sessions WHERE user_id = :user_id AND project = b.project)))
ORDER BY id;

-- name: list_session_costs
-- The sessions that were active after an instant, the latest first, each with all that it ever cost.
SELECT s.id, s.project, used.*
FROM sessions s, LATERAL (
    SELECT coalesce(trim_scale(sum(cost_usd)), 0) AS cost_usd, coalesce(sum(unpriced_tokens), 0)::bigint AS unpriced_tokens
    FROM day_rollups WHERE grain = 0 AND user_id = s.user_id AND session = s.id
) used
WHERE (:user_id::integer IS NULL OR s.user_id = :user_id) AND (:project::text IS NULL OR s.project = :project)
    AND s.last_at >= :since
ORDER BY s.last_at DESC;

-- name: set_budget
-- A changed amount may be reached anew, so its alerts are forgotten. With no `zone` or `action`, one that exists keeps
-- its own.
WITH forgotten AS (
    DELETE FROM budget_alerts USING budgets b
    WHERE budget_id = b.id AND b.amount_usd <> :amount_usd AND (b.user_id, b.project, b.period, b.set_by_admin)
        IS NOT DISTINCT FROM (:user_id::integer, :project::text, :period::text, :set_by_admin::boolean)
)
INSERT INTO budgets (user_id, project, period, amount_usd, zone, set_by_admin, action)
VALUES (:user_id, :project, :period, :amount_usd, coalesce(:zone, :users_zone), :set_by_admin, coalesce(:action, 'warn'))
ON CONFLICT (user_id, project, period, set_by_admin)
DO UPDATE SET amount_usd = excluded.amount_usd, zone = coalesce(:zone, budgets.zone),
    action = coalesce(:action, budgets.action)
RETURNING id, project;

-- name: delete_budget
-- A member cannot delete what an admin set for them.
DELETE FROM budgets WHERE id = :id AND (:user_id::integer IS NULL OR (user_id = :user_id AND NOT set_by_admin))
RETURNING id;

-- name: get_webhook
SELECT webhook_url AS url, pg_current_snapshot()::text AS snapshot,
    (SELECT count(*) FROM budget_alerts WHERE delivered_at IS NULL) AS waiting
FROM ledger;

-- name: set_webhook
-- Switching alerts off drops those that wait, which would be stale by the time that there is an address again.
WITH dropped AS (DELETE FROM budget_alerts WHERE delivered_at IS NULL AND :url::text IS NULL)
UPDATE ledger SET webhook_url = :url;

-- name: add_alert
INSERT INTO budget_alerts (budget_id, period_start, percent, message)
SELECT id, :period_start, :percent, :message FROM budgets WHERE id = :budget_id FOR KEY SHARE
ON CONFLICT DO NOTHING;

-- name: list_alerted
SELECT budget_id, period_start, percent FROM budget_alerts WHERE period_start > now() - interval '32 days';

-- name: claim_alert
-- The wait before the next attempt, which doubles up to an hour, is also the claim: a crash only delays the alert.
UPDATE budget_alerts
SET attempts = attempts + 1, next_attempt_at = now() + least(interval '15 s' * 2 ^ least(attempts, 8), interval '1 hour')
WHERE (budget_id, period_start, percent) = (
    SELECT budget_id, period_start, percent FROM budget_alerts a
    WHERE delivered_at IS NULL AND next_attempt_at <= now() AND NOT EXISTS (
        SELECT FROM budget_alerts
        WHERE budget_id = a.budget_id AND period_start = a.period_start AND percent < a.percent AND delivered_at IS NULL
    )
    ORDER BY period_start, percent LIMIT 1 FOR UPDATE SKIP LOCKED
)
RETURNING budget_id, period_start, percent, message;

-- name: finish_alert
UPDATE budget_alerts SET delivered_at = now()
WHERE budget_id = :budget_id AND period_start = :period_start AND percent = :percent;
