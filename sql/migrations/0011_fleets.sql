-- Tokens that a trade gives again, addresses for forwarded telemetry, and what each kit says of itself.

-- A traded token's secret is made of the secret that was traded and this salt, so the same trade can give it again.
-- Neither the database alone nor the traded secret alone tells it.
ALTER TABLE api_tokens ADD trade bytea, ADD salt bytea;
CREATE UNIQUE INDEX api_tokens_by_trade ON api_tokens (trade) WHERE trade IS NOT NULL AND revoked_at IS NULL;

-- The `user.email` of their telemetry, where that is not their username.
ALTER TABLE users ADD email text;
CREATE UNIQUE INDEX users_by_email ON users (lower(email));

-- All null for a device that has no kit. A 1.0.0 kit tells only its version.
ALTER TABLE devices ADD kit_version text, ADD os text, ADD refused_batches integer;
