-- name: list_renames
-- The team's and one user's, or with NULL everyone's.
SELECT r.id, user_id, username AS user, dimension, old_name AS from, new_name AS to, r.created_at
FROM renames r LEFT JOIN users ON users.id = user_id
WHERE :user_id::integer IS NULL OR user_id = :user_id OR user_id IS NULL
ORDER BY r.id;

-- name: list_names_in_use
-- Projects or devices with usage, the one last in use first.
SELECT name FROM day_rollups, LATERAL (SELECT CASE :dimension::text WHEN 'project' THEN project ELSE device END AS name) n
WHERE grain = 2 AND (:user_id::integer IS NULL OR user_id = :user_id) AND name <> ''
GROUP BY name ORDER BY max(last_start) DESC, name;
