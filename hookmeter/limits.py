"""Every limit of the service. A refusal gives the limit's name; docs/operating.md lists them all."""

from datetime import UTC, datetime, timedelta

KB = 1024
MB = 1024 * KB

# Sizes, in bytes.
MAX_JSON_BODY = 10 * MB  # as sent, and again after decompression
MAX_TRANSCRIPT_BODY = 2048 * MB  # as sent, and again after decompression
MAX_UPLOAD_BODY = 200 * MB  # a transcript upload of the events protocol
MAX_INFLATION = 500  # times the gzipped size, past the first MAX_LINE bytes; transcripts inflate 5 to 50 times
MAX_LINE = 64 * MB
MAX_TOOL_RESULT = 256 * KB  # what the archive keeps of one tool result; the rest is cut
MAX_NESTING = 200  # levels of JSON
MAX_VALUES = 1_000_000  # of JSON, on one raw line of Codex or Gemini

# Lengths of text, in characters.
MAX_ID = 200
MAX_LABEL = 255  # a project, branch, model, skill or device; a transcript's longer one is cut
MAX_NOTE = 2000  # an error message or a commit subject; a longer one is cut

# Numbers.
MAX_COUNTER = 10**12
MAX_COST_USD = 10**9
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
LATEST = datetime(2100, 1, 1, tzinfo=UTC)

# Batches and answers.
MAX_REJECTED = 1000  # bad lines named in one answer
MAX_BAD_LINES = 100_000  # past this a body is taken to be no transcript
MAX_EMPTY_LINES = 1_000_000  # likewise for lines that report nothing
MAX_ITERATIONS = 1000  # passes of the model in one call
MAX_SYNC_ENTRIES = 1000
MAX_STATUS_IDS = 10_000  # sessions in one batch-status request
MAX_EVENTS = 100
MAX_FILES = 200  # file names kept for one commit
MAX_TAGS = 50
MAX_BUDGETS = 100  # that one member sets
MAX_RENAMES = 1000  # of projects and devices, for one user or for the team
MAX_PAGE = 1000
MAX_REPORT_ROWS = 200_000
MAX_REPORT_PERIODS = 50_000  # hours, days, weeks or months in one report

# Rates, for each API token. The first is the default of HOOKMETER_RATE_LIMIT.
RATE = "30000/minute"
BURN_RATE = "60/minute"
SYNC_RATE = "100/hour"
TRACK_RATE = "100/minute"
FAILED_SIGN_IN_RATE = "60/minute"  # for each address

# Event streams and WebSockets open on one worker: the default of HOOKMETER_MAX_STREAMS.
MAX_STREAMS = 48

# How long a request may keep the server waiting, and how many bytes earn a second back.
SLOW_CLIENT_SECONDS = 30
SLOW_CLIENT_BYTES_PER_SECOND = 1024

SEARCH_SECONDS = 10  # one search of the archive

# Lifetimes.
SIGN_IN_LINK_LIFE = timedelta(hours=24)
BROWSER_SESSION_LIFE = timedelta(days=30)
STREAM_REPLAY = timedelta(hours=24)  # how long a stream can be away and still miss nothing
CLOCK_SLACK = timedelta(hours=48)  # usage dated further ahead than this is flagged
QUIET_PERIOD = timedelta(hours=2)  # a session that never ended is closed after this


class LimitExceeded(ValueError):
    """Input went past the limit of that name."""

    def __init__(self, name: str, what: str) -> None:
        super().__init__(f"{what} is over the limit {name} ({globals()[name]:,}).")
        self.name = name
