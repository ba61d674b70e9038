-- name: delete_usage
WITH noted AS (
    UPDATE users SET deleted_until = greatest(deleted_until, (SELECT max(at) FROM calls WHERE user_id = :user_id))
    WHERE id = :user_id
)
SELECT (SELECT count(*) FROM calls WHERE user_id = :user_id AND kind IN ('call', 'side_call') AND source IS NULL)
    + (SELECT count(*) FROM entries WHERE user_id = :user_id) AS deleted,
    delete_usage(:user_id);

-- name: export_usage
SELECT export_usage(:user_id::integer) AS line;
