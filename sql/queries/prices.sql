-- name: get_price_book
SELECT (SELECT coalesce(json_agg(p ORDER BY model, valid_from), '[]')::text FROM prices p) AS prices,
    (SELECT coalesce(json_object_agg(alias, model ORDER BY alias), '{}') FROM aliases) AS aliases;

-- name: lock_prices
-- Changes of price take turns.
SELECT FROM ledger FOR UPDATE;

-- name: delete_prices
DELETE FROM prices WHERE model = :model AND valid_from = coalesce(:valid_from, valid_from);

-- name: forget_own_price
-- Once a model has no row left. Until then, any of them may be an admin's.
DELETE FROM own_prices WHERE model = :model AND NOT EXISTS (SELECT FROM prices WHERE model = :model);

-- name: add_prices
INSERT INTO prices SELECT * FROM json_populate_recordset(NULL::prices, :prices::json);

-- name: set_alias
INSERT INTO aliases VALUES (:alias, :model) ON CONFLICT (alias) DO UPDATE SET model = excluded.model;

-- name: delete_alias
DELETE FROM aliases WHERE alias = :alias RETURNING alias;

-- name: mark_for_repricing
-- Takes every user's lock, so a write either sees the new prices or is there to be repriced.
UPDATE users SET prices_changed_at = clock_timestamp(), models_to_reprice = ARRAY(
    SELECT unnest(models_to_reprice) UNION SELECT unnest(:models::text[])
);

-- name: list_users_to_reprice
SELECT id FROM users WHERE models_to_reprice <> '{}' ORDER BY id;

-- name: finish_repricing
UPDATE users SET models_to_reprice = '{}' WHERE id = :user_id AND prices_changed_at = :prices_changed_at;

-- name: claim_daily_load
-- One worker gets it, for an hour: a load that fails is then due again. Another address is due at once.
UPDATE ledger SET price_list = :list, price_list_due_at = now() + interval '1 h'
WHERE price_list IS DISTINCT FROM :list OR price_list_due_at <= now() RETURNING true;

-- name: finish_daily_load
UPDATE ledger SET price_list_due_at = now() + interval '24 h';
