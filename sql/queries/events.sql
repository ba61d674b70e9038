-- name: list_known_events
SELECT id FROM events WHERE user_id = :user_id AND id = ANY (:ids::text[]);

-- name: note_device_id
-- A device's label is its name, unless another device has that already.
INSERT INTO device_ids
SELECT :user_id, :id, label, :name, :type
FROM unnest(ARRAY[:name::text, :id::text, gen_random_uuid()::text]) WITH ORDINALITY AS labels (label, choice)
WHERE label IS NOT NULL AND NOT EXISTS (SELECT FROM device_ids WHERE user_id = :user_id AND device = label AND id <> :id)
ORDER BY choice LIMIT 1
ON CONFLICT (user_id, id) DO UPDATE
SET name = coalesce(excluded.name, device_ids.name), type = coalesce(excluded.type, device_ids.type)
RETURNING device;

-- name: get_device_label
SELECT device FROM device_ids WHERE user_id = :user_id AND id = :id;

-- name: list_events_by_id
SELECT a.*, coalesce(d.id, a.device) AS device_id
FROM activity(:quiet) a LEFT JOIN device_ids d ON d.user_id = a.user_id AND d.device = a.device
WHERE a.user_id = :user_id AND a.report_id = ANY (:ids::text[])
ORDER BY a.at, a.id;

-- name: list_session_events
-- The events of some sessions, oldest first.
SELECT a.*, username AS user, coalesce(d.id, a.device) AS device_id, coalesce(d.name, a.device) AS device_name
FROM unnest(:users::integer[], :sessions::text[]) AS wanted (user_id, session)
JOIN users ON users.id = wanted.user_id
CROSS JOIN session_activity(wanted.user_id, wanted.session, :quiet) a
LEFT JOIN device_ids d ON d.user_id = a.user_id AND d.device = a.device
ORDER BY a.at, a.type = 'session.end', a.type <> 'session.start', a.id;

-- name: list_progress
-- How much is known of some of a user's sessions. A transcript may have come by upload, or by any other road.
SELECT s.id, s.started_at IS NOT NULL AS has_start, s.ended_at IS NOT NULL AS has_end, known.has_transcript,
    coalesce(t.state, CASE WHEN known.has_transcript THEN 'completed' ELSE 'pending' END) AS parse_status,
    latest.source, coalesce(latest.announced_at > now() - interval '10 min', false) AS is_just_announced
FROM sessions s
LEFT JOIN transcripts t ON t.user_id = s.user_id AND t.session = s.id AND t.agent_id = '',
LATERAL (
    SELECT EXISTS (SELECT FROM uploads WHERE user_id = s.user_id AND session = s.id AND agent_id = '')
        OR EXISTS (SELECT FROM calls WHERE user_id = s.user_id AND session = s.id AND rank < :otlp_rank) AS has_transcript
) known,
LATERAL (
    SELECT max(data ->> 'source') FILTER (WHERE starts_with(data ->> 'source', 'backfill')) AS source,
        max(received_at) FILTER (WHERE starts_with(id, 'backfill:')) AS announced_at
    FROM events WHERE user_id = s.user_id AND session = s.id
) latest
WHERE s.user_id = :user_id AND s.id = ANY (:ids::text[]) AND NOT s.opted_out
    AND (s.first_at IS NOT NULL OR known.has_transcript);

-- name: list_device_facts
-- For each device and project, what it said of itself last, and whether its hooks have ever reported.
SELECT coalesce(d.id, e.device, '') AS device_id, coalesce(e.project, '') AS project,
    (array_agg(e.data ORDER BY e.at DESC, e.id) FILTER (WHERE e.type = 'system.device.register'))[1] AS registered,
    max(e.at) FILTER (WHERE e.type = 'system.device.register') AS registered_at, max(kit.os) AS kit_os,
    bool_or(
        e.type = 'system.hooks.installed' AND e.data -> 'hooks_installed' IS DISTINCT FROM 'false'
        OR e.type = 'session.start' AND NOT starts_with(coalesce(e.data ->> 'source', ''), 'backfill')
    ) AS hooks_installed,
    bool_or(e.data @> '{"git_hooks_installed": true}' OR starts_with(e.type, 'git.') AND e.session IS NULL) AS git_hooks_installed
FROM events e
LEFT JOIN device_ids d ON d.user_id = e.user_id AND d.device = e.device
LEFT JOIN devices kit ON kit.user_id = e.user_id AND kit.name = e.device
WHERE :user_id::integer IS NULL OR e.user_id = :user_id
GROUP BY 1, 2 ORDER BY registered_at NULLS FIRST;
