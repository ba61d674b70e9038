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

-- name: add_rename
INSERT INTO renames (user_id, dimension, old_name, new_name) VALUES (:user_id, :dimension, :old, :new);

-- name: delete_rename
-- A member cannot delete the team's.
DELETE FROM renames WHERE id = :id AND (:user_id::integer IS NULL OR user_id = :user_id) RETURNING id;

-- name: note_corrections
UPDATE users SET has_corrections = true WHERE id = :user_id;

-- name: page_named_calls
-- A user's calls with any of these projects or devices, in the order of their key.
SELECT coalesce(json_agg(c), '[]')::text FROM (
    SELECT * FROM calls
    WHERE user_id = :user_id AND request_id > :after
        AND CASE :dimension::text WHEN 'project' THEN project ELSE device END = ANY (:names::text[])
    ORDER BY request_id LIMIT :size
) c;

-- name: rename_label
SELECT rename_label(:user_id::integer, :dimension, :old, :new);

-- name: rename_hints
-- A burn's project is found again from its hint whenever the known projects change.
UPDATE entries SET project_hint = :new WHERE user_id = :user_id AND project = :old AND project_hint IS NOT NULL;

-- name: rename_budgets
-- One user's, or with NULL those that are nobody's own. Where both names have a budget, the new name's stays.
WITH doubled AS (
    DELETE FROM budgets b USING budgets kept
    WHERE b.project = :old AND kept.project = :new AND b.user_id IS NOT DISTINCT FROM :user_id::integer
        AND (b.user_id, b.period, b.set_by_admin) IS NOT DISTINCT FROM (kept.user_id, kept.period, kept.set_by_admin)
    RETURNING b.id
), renamed AS (
    UPDATE budgets SET project = :new
    WHERE project = :old AND user_id IS NOT DISTINCT FROM :user_id::integer AND id NOT IN (TABLE doubled)
    RETURNING id
)
SELECT (SELECT count(*) FROM renamed) AS budgets, (SELECT count(*) FROM doubled) AS budgets_dropped;

-- name: rename_device
-- Of two that become one, the last to report tells what is installed.
WITH merged AS (
    DELETE FROM devices WHERE user_id = :user_id AND name = (
        SELECT name FROM devices WHERE user_id = :user_id AND name IN (:old, :new) ORDER BY last_seen_at DESC OFFSET 1
    )
    RETURNING first_seen_at
), labelled AS (
    UPDATE device_ids SET device = :new, name = :new
    WHERE user_id = :user_id AND device = :old
        AND NOT EXISTS (SELECT FROM device_ids WHERE user_id = :user_id AND device = :new)
)
SELECT min(first_seen_at) FROM merged;

-- name: finish_renaming_device
UPDATE devices SET name = :new, first_seen_at = least(first_seen_at, :first_seen_at)
WHERE user_id = :user_id AND name IN (:old, :new);

-- name: list_users_with_unfolded_projects
SELECT id FROM users WHERE has_unfolded_projects AND (:user_id::integer IS NULL OR id = :user_id) ORDER BY id;

-- name: list_stored_projects
SELECT project FROM day_rollups WHERE grain = 2 AND user_id = :user_id
UNION SELECT project FROM sessions WHERE user_id = :user_id
UNION SELECT project FROM events WHERE user_id = :user_id
UNION SELECT project FROM entries WHERE user_id = :user_id
UNION SELECT project COLLATE "C" FROM budgets WHERE user_id = :user_id OR user_id IS NULL;

-- name: finish_folding_projects
UPDATE users SET has_unfolded_projects = false WHERE id = :user_id;
