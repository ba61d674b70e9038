-- name: add_user
-- Waits for a change of price that is under way, which would not see this user.
INSERT INTO users (username, slack_id) SELECT :username, :slack_id FROM (SELECT FROM ledger FOR SHARE) prices_are_settled
ON CONFLICT DO NOTHING RETURNING id;

-- name: find_user
SELECT id, username, hidden, zone FROM users WHERE lower(username) = lower(:username);

-- name: find_server_admin
-- Whom the server's own commands act for. The first admin may have been renamed or removed since.
SELECT user_id FROM api_tokens JOIN users u ON u.id = user_id WHERE 'admin' = ANY (scopes) AND removed_at IS NULL
ORDER BY from_environment AND revoked_at IS NULL DESC, lower(username) = 'admin' DESC, revoked_at IS NULL DESC, user_id
LIMIT 1;

-- name: find_slack_user
SELECT id, username, hidden, zone FROM users WHERE slack_id = :slack_id;

-- name: find_users_by_email
-- An address that an admin gave a user comes before a username that reads like one.
SELECT DISTINCT ON (address) address, u.id, u.username
FROM unnest(:addresses::text[]) address JOIN users u ON lower(address) IN (lower(u.email), lower(u.username))
ORDER BY address, lower(u.email) IS DISTINCT FROM lower(address);

-- name: set_email
UPDATE users SET email = :email WHERE id = :user_id;

-- name: has_admin_token
SELECT EXISTS (
    SELECT FROM api_tokens
    WHERE user_id = :user_id AND 'admin' = ANY (scopes) AND revoked_at IS NULL AND coalesce(expires_at > now(), true)
);

-- name: list_users
SELECT id, username, email, hidden, zone AS tz, created_at, removed_at,
    EXISTS (
        SELECT FROM api_tokens
        WHERE user_id = users.id AND 'admin' = ANY (scopes) AND revoked_at IS NULL AND coalesce(expires_at > now(), true)
    ) AS admin,
    (SELECT max(last_used_at) FROM api_tokens WHERE user_id = users.id) AS last_seen_at
FROM users ORDER BY lower(username);

-- name: set_hidden
UPDATE users SET hidden = :hidden WHERE id = :user_id;

-- name: add_token
INSERT INTO api_tokens (user_id, hash, name, scopes, device, expires_at, revoked_with)
VALUES (:user_id, :hash, :name, :scopes, :device, :expires_at, :revoked_with)
RETURNING id;

-- name: add_traded_token
-- The salt of the token that this trade gave before, unless that is revoked; else of the new one.
INSERT INTO api_tokens (user_id, hash, name, scopes, device, expires_at, revoked_with, trade, salt)
VALUES (:user_id, :hash, :name, :scopes, :device, :expires_at, :revoked_with, :trade, :salt)
ON CONFLICT (trade) WHERE trade IS NOT NULL AND revoked_at IS NULL DO UPDATE SET salt = api_tokens.salt
RETURNING salt;

-- name: set_environment_token
-- HOOKMETER_ADMIN_TOKEN replaces the token that it gave before. One that was revoked stays revoked.
WITH replaced AS (DELETE FROM api_tokens WHERE from_environment AND hash <> :hash AND revoked_at IS NULL)
INSERT INTO api_tokens (user_id, hash, name, scopes, from_environment)
VALUES (:user_id, :hash, 'HOOKMETER_ADMIN_TOKEN', :scopes, true)
ON CONFLICT (hash) DO NOTHING;

-- name: list_tokens
SELECT id, name, scopes, device, created_at, expires_at, last_used_at, revoked_at
FROM api_tokens WHERE user_id = :user_id ORDER BY id;

-- name: revoke_token
WITH RECURSIVE line AS (
    SELECT id, user_id FROM api_tokens WHERE id = :id AND user_id = coalesce(:user_id, user_id)
    UNION SELECT t.id, t.user_id FROM line JOIN api_tokens t ON t.user_id = line.user_id AND t.revoked_with = line.id
)
UPDATE api_tokens SET revoked_at = coalesce(revoked_at, now()) WHERE id IN (SELECT id FROM line) RETURNING id;

-- name: revoke_users_tokens
-- Those with that name, or all.
UPDATE api_tokens SET revoked_at = now()
WHERE user_id = :user_id AND name = coalesce(:name, name) AND revoked_at IS NULL RETURNING id;

-- name: find_actor
-- Who holds the API token, or the browser's cookie, with this hash.
SELECT u.id AS user_id, u.username, u.zone, t.id AS token_id, t.scopes, t.device, t.expires_at,
    (SELECT epoch::text FROM ledger LIMIT 1) AS epoch,
    CASE WHEN t.revoked_at IS NOT NULL THEN 'was revoked' WHEN t.expires_at <= now() THEN 'has expired' END AS refusal,
    coalesce(t.last_used_at < now() - interval '1 minute', true) AS use_is_news
FROM api_tokens t JOIN users u ON u.id = t.user_id
WHERE t.hash = CASE WHEN NOT :browser THEN :hash ELSE (
    SELECT parent.hash FROM sign_ins s JOIN api_tokens parent ON parent.id = s.token_id
    WHERE s.hash = :hash AND NOT s.is_link AND s.expires_at > now()
) END;

-- name: note_token_use
UPDATE api_tokens SET last_used_at = now() WHERE id = :id;

-- name: add_sign_in
INSERT INTO sign_ins VALUES (:hash, :token_id, :is_link, now() + :life::interval);

-- name: take_sign_in
-- Ends a browser's session, or spends a link.
DELETE FROM sign_ins WHERE hash = :hash AND is_link = :is_link AND expires_at > now() RETURNING token_id;

-- name: note_device
SELECT note_device(:user_id::integer, :name);

-- name: note_kit
-- What the kit does not say stays as it was. Tells whether the device may go by another name here.
WITH noted AS (
    UPDATE devices SET kit_version = :version, os = coalesce(:os, os), refused_batches = coalesce(:refused, refused_batches)
    WHERE user_id = :user_id AND name = :name AND (kit_version, os, refused_batches)
        IS DISTINCT FROM (:version, coalesce(:os, os), coalesce(:refused, refused_batches))
)
SELECT EXISTS (SELECT FROM renames WHERE dimension = 'device' AND old_name = :name AND coalesce(user_id, :user_id) = :user_id);

-- name: list_devices
-- One user's, or everyone's.
SELECT d.name, d.first_seen_at, d.last_seen_at, u.username AS "user", d.kit_version, d.os, d.refused_batches
FROM devices d JOIN users u ON u.id = d.user_id
WHERE d.user_id = coalesce(:user_id, d.user_id) ORDER BY d.last_seen_at DESC;
