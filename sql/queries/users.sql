-- name: rename_user
-- Enrolment and forwarded telemetry go on naming a member by the address that was their username.
UPDATE users u SET username = :username, email = coalesce(email, CASE
    WHEN strpos(u.username, '@') > 0 AND NOT EXISTS (SELECT FROM users WHERE lower(email) = lower(u.username))
    THEN u.username END)
WHERE id = :user_id;

-- name: lock_admins
-- Two admins who remove each other take turns, so that the second finds itself the last.
SELECT pg_advisory_xact_lock(hashtext('hookmeter admins'));

-- name: release_tokens
-- The server's own token stays on record as revoked, or the next start would make it valid again.
WITH unlinked AS (
    UPDATE api_tokens SET revoked_with = NULL
    WHERE user_id <> :user_id AND revoked_with IN (SELECT id FROM api_tokens WHERE user_id = :user_id)
), budgets_deleted AS (
    DELETE FROM budgets WHERE user_id = :user_id
), signed_out AS (
    DELETE FROM sign_ins WHERE token_id IN (SELECT id FROM api_tokens WHERE user_id = :user_id)
)
UPDATE api_tokens SET revoked_at = coalesce(revoked_at, now()), device = NULL,
    user_id = CASE WHEN from_environment THEN :heir ELSE user_id END,
    name = CASE WHEN from_environment THEN name ELSE 'Removed' END
WHERE user_id = :user_id;

-- name: retire_user
WITH devices_deleted AS (DELETE FROM devices WHERE user_id = :user_id)
UPDATE users SET username = :username, slack_id = NULL, email = NULL, plan_price_usd = NULL, removed_at = now()
WHERE id = :user_id;

-- name: erase_user
WITH tokens_deleted AS (DELETE FROM api_tokens WHERE user_id = :user_id) DELETE FROM users WHERE id = :user_id;
