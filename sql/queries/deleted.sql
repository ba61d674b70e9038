-- name: find_deleted
-- Which of the ids were deleted, the calls that had them, and the deleted spans of the sessions.
WITH found AS (
    SELECT d.* FROM json_array_elements_text(:ids::json) AS wanted (id),
        LATERAL (SELECT id, request_id FROM deleted_ids WHERE user_id = :user_id AND id = wanted.id OFFSET 0) d
)
SELECT ARRAY(SELECT id FROM found) AS ids, (
    SELECT coalesce(json_agg(call), '[]')::text FROM (SELECT DISTINCT request_id FROM found) f,
        LATERAL (SELECT call FROM deleted_calls WHERE user_id = :user_id AND request_id = f.request_id OFFSET 0) d
) AS calls, (
    SELECT coalesce(json_agg(s), '[]')::text FROM (
        SELECT *, NOT EXISTS (SELECT FROM calls WHERE user_id = :user_id AND session = d.session) AS is_empty
        FROM deleted_spans d WHERE user_id = :user_id AND session = ANY (:sessions::text[])
    ) s
) AS spans;

-- name: list_deleted_calls
-- They keep no names. Unitemised usage takes its own from the call before it, so they borrow their session's.
SELECT coalesce(json_agg(call || jsonb_build_object('project', project, 'branch', branch, 'device', device)), '[]')::text
FROM unnest(:sessions::text[]) AS wanted (id)
CROSS JOIN LATERAL (SELECT * FROM deleted_calls WHERE user_id = :user_id AND session = wanted.id OFFSET 0) d
LEFT JOIN sessions s ON s.user_id = :user_id AND s.id = wanted.id
WHERE NOT starts_with(request_id, chr(31));

-- name: remember_deleted
WITH flagged AS (
    UPDATE users SET has_corrections = true WHERE id = :user_id AND NOT has_corrections
), remembered AS (
    INSERT INTO deleted_calls
    SELECT :user_id, call ->> 'request_id', call ->> 'session', (call ->> 'at')::timestamptz, call
    FROM jsonb_array_elements(:calls::jsonb) AS call
    ON CONFLICT DO NOTHING
)
INSERT INTO deleted_ids AS old SELECT :user_id, key, value FROM json_each_text(:ids::json)
ON CONFLICT (user_id, id) DO UPDATE SET request_id = coalesce(excluded.request_id, old.request_id);

-- name: forget_deleted_calls
DELETE FROM deleted_calls WHERE user_id = :user_id AND request_id = ANY (:ids::text[]);

-- name: remember_deleted_spans
INSERT INTO deleted_spans AS old
SELECT :user_id, session, since, until, max(unexplained_tokens)
FROM json_populate_recordset(NULL::deleted_spans, :spans::json) GROUP BY session, since, until
ON CONFLICT (user_id, session, since, until)
DO UPDATE SET unexplained_tokens = greatest(old.unexplained_tokens, excluded.unexplained_tokens);
