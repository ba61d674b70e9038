-- name: list_exported_tables
SELECT name FROM exported_tables;

-- name: import_account
UPDATE users SET has_corrections = has_corrections OR :corrected, deleted_until = greatest(deleted_until, :until)
WHERE id = :user_id;

-- name: import_rows
SELECT import_rows(:user_id::integer, :table, :rows::jsonb);

-- name: import_renames
INSERT INTO renames (user_id, dimension, old_name, new_name, created_at)
SELECT :user_id, dimension, old_name, new_name, created_at FROM json_populate_recordset(NULL::renames, :rows::json) told
WHERE NOT EXISTS (SELECT FROM renames WHERE user_id = :user_id AND created_at = told.created_at);
