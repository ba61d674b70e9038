-- name: save_upload
-- Returns a row unless an upload at least as long is known.
INSERT INTO uploads
VALUES (:user_id, :session, :agent_id, :size, :total_messages, :user_messages, :assistant_messages, :thinking_blocks)
ON CONFLICT (user_id, session, agent_id) DO UPDATE SET
    size = excluded.size, total_messages = excluded.total_messages, user_messages = excluded.user_messages,
    assistant_messages = excluded.assistant_messages, thinking_blocks = excluded.thinking_blocks
WHERE excluded.size > uploads.size
RETURNING size;

-- name: get_transcript
SELECT size, state, error, summary FROM transcripts WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id;

-- name: list_transcript_files
SELECT agent_id, size, state, error FROM transcripts WHERE user_id = :user_id AND session = :session ORDER BY agent_id;

-- name: queue_transcript
-- Work on it that is under way loses its claim.
INSERT INTO transcripts (user_id, session, agent_id, size) VALUES (:user_id, :session, :agent_id, :size)
ON CONFLICT (user_id, session, agent_id) DO UPDATE SET
    size = excluded.size, state = 'pending', due_at = now(), claim = NULL, attempts = 0, error = NULL, summary = NULL,
    saved_at = CASE WHEN excluded.size > transcripts.size THEN now() ELSE transcripts.saved_at END;

-- name: delete_transcripts
-- All the text of these sessions, or with NULL of all the user's.
WITH pieces AS (
    DELETE FROM transcript_pieces WHERE user_id = :user_id AND (:sessions::text[] IS NULL OR session = ANY (:sessions))
), blocks AS (
    DELETE FROM transcript_blocks WHERE user_id = :user_id AND (:sessions::text[] IS NULL OR session = ANY (:sessions))
), messages AS (
    DELETE FROM transcript_messages WHERE user_id = :user_id AND (:sessions::text[] IS NULL OR session = ANY (:sessions))
)
DELETE FROM transcripts WHERE user_id = :user_id AND (:sessions::text[] IS NULL OR session = ANY (:sessions))
RETURNING session;

-- name: lost_usage
-- Whether any of the session was deleted. Its file would bring back the text of that part.
SELECT EXISTS (SELECT FROM deleted_calls WHERE user_id = :user_id AND session = :session)
    OR EXISTS (SELECT FROM deleted_spans WHERE user_id = :user_id AND session = :session);

-- name: get_archive_days
SELECT archive_days FROM users WHERE id = :user_id;

-- name: set_archive_days
UPDATE users SET archive_days = :days WHERE id = :user_id;

-- name: list_expired_transcripts
-- Sessions whose last activity is longer ago than their user, or the server, keeps text.
SELECT user_id, array_agg(session) AS sessions FROM (
    SELECT t.user_id, t.session
    FROM transcripts t JOIN users u ON u.id = t.user_id LEFT JOIN sessions s ON s.user_id = t.user_id AND s.id = t.session
    WHERE least(u.archive_days, :days::integer) IS NOT NULL AND (:user_id::integer IS NULL OR t.user_id = :user_id)
    GROUP BY t.user_id, t.session, u.archive_days, s.last_at
    HAVING least(s.last_at, max(t.saved_at)) < now() - make_interval(days => least(u.archive_days, :days))
) expired
GROUP BY user_id;

-- name: delete_transcript_pieces
DELETE FROM transcript_pieces WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id;

-- name: add_transcript_piece
INSERT INTO transcript_pieces VALUES (:user_id, :session, :agent_id, :position, :data);

-- name: get_transcript_piece
-- Nothing once a longer file has replaced the one being read.
SELECT data FROM transcript_pieces JOIN transcripts USING (user_id, session, agent_id)
WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id AND position = :position AND size = :size;

-- name: claim_transcript
UPDATE transcripts t
SET claim = gen_random_uuid(), due_at = now() + :lease::interval, attempts = attempts + 1,
    state = CASE WHEN state = 'pending' THEN 'parsing' ELSE state END
FROM (
    SELECT user_id, session, agent_id FROM transcripts WHERE due_at <= now() ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED
) due
WHERE (t.user_id, t.session, t.agent_id) = (due.user_id, due.session, due.agent_id)
RETURNING t.user_id, t.session, t.agent_id, t.size, t.state, t.claim, t.attempts;

-- name: renew_transcript_claim
UPDATE transcripts SET due_at = clock_timestamp() + :lease::interval
WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id AND claim = :claim
RETURNING claim;

-- name: release_transcript
-- With no delay, nothing is left to do.
UPDATE transcripts
SET state = :state, due_at = now() + :delay::interval, claim = NULL, attempts = :attempts, error = :error,
    initial_prompt = coalesce(:initial_prompt, initial_prompt), summary = :summary
WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id AND claim = :claim;

-- name: delete_transcript_messages
WITH blocks AS (DELETE FROM transcript_blocks WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id)
DELETE FROM transcript_messages WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id;

-- name: add_transcript_messages
WITH blocks AS (
    INSERT INTO transcript_blocks
    SELECT :user_id, :session, :agent_id, ordinal, position, type, text, tool_name, tool_use_id, is_error, truncated
    FROM json_populate_recordset(NULL::transcript_blocks, :blocks::json)
)
INSERT INTO transcript_messages
SELECT :user_id, :session, :agent_id, ordinal, line_number, type, at, model, call_id
FROM json_populate_recordset(NULL::transcript_messages, :messages::json);

-- name: list_transcript_messages
-- Messages after an ordinal, each with its blocks and with its call as the ledger has it.
SELECT m.ordinal, m.line_number, m.type, m.at, m.model,
    c.input_tokens, c.output_tokens, c.cache_read_tokens, c.cache_write_tokens,
    CASE WHEN c.unpriced_tokens = 0 THEN trim_scale(c.cost_usd) END AS cost_usd,
    (
        SELECT coalesce(json_agg(b ORDER BY position), '[]') FROM transcript_blocks b
        WHERE (b.user_id, b.session, b.agent_id, b.ordinal) = (m.user_id, m.session, m.agent_id, m.ordinal)
    ) AS blocks
FROM transcript_messages m LEFT JOIN calls c ON c.user_id = m.user_id AND c.request_id = m.call_id
WHERE m.user_id = :user_id AND m.session = :session AND m.agent_id = :agent_id AND m.ordinal > :after::bigint
ORDER BY m.ordinal LIMIT :limit;

-- name: list_transcript_outline
-- The start of each of the first and last things said and done, for a summary.
SELECT speaker, tool_name, left(text, :length::integer) AS text
FROM (
    SELECT m.type AS speaker, b.tool_name, b.text, row_number() OVER (ORDER BY ordinal, position) AS place,
        count(*) OVER () AS places
    FROM transcript_blocks b JOIN transcript_messages m USING (user_id, session, agent_id, ordinal)
    WHERE user_id = :user_id AND session = :session AND agent_id = :agent_id
        AND m.type IN ('user', 'assistant') AND b.type IN ('text', 'tool_use')
) said
WHERE place <= :each_end OR place > places - :each_end
ORDER BY place;

-- name: limit_search_time
SELECT set_config('statement_timeout', :milliseconds::integer::text, true);

-- name: search_transcripts
-- The blocks that have the words, newest first. In the excerpt, chr(31) stands on either side of each match.
WITH found AS (
    SELECT b.*, m.type AS speaker, m.at, nullif(s.project, '') AS project
    FROM transcript_blocks b
    JOIN transcript_messages m USING (user_id, session, agent_id, ordinal)
    JOIN sessions s ON s.user_id = b.user_id AND s.id = b.session AND NOT s.opted_out
    WHERE b.user_id = :user_id AND to_tsvector('english', left(b.text, 65536)) @@ websearch_to_tsquery('english', :words)
    ORDER BY m.at DESC NULLS LAST, session, agent_id, position DESC LIMIT :limit OFFSET :offset
)
SELECT session, nullif(agent_id, '') AS agent_id, project, ordinal, at, speaker, type,
    ts_headline(
        'english', left(text, 65536), websearch_to_tsquery('english', :words),
        concat('MaxWords=30, MinWords=15, StartSel="', chr(31), '", StopSel="', chr(31), '"')
    ) AS marked
FROM found ORDER BY at DESC NULLS LAST, session, agent_id, position DESC;
