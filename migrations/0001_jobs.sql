-- Times are milliseconds since 1970, UTC. Large values live in tables of their own, so that listing stays fast.
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    idempotency_key TEXT UNIQUE,
    name TEXT,
    labels TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    stage TEXT,
    fraction REAL NOT NULL DEFAULT 0,
    -- Starts since the job last made progress or was paused in good order.
    attempts INTEGER NOT NULL DEFAULT 0,
    run_seconds REAL NOT NULL DEFAULT 0,
    created_at INTEGER NOT NULL,
    started_at INTEGER,
    finished_at INTEGER,
    error_code TEXT,
    error_message TEXT
) STRICT;
CREATE INDEX jobs_by_status ON jobs (status, number);
CREATE INDEX jobs_by_end ON jobs (finished_at);

CREATE TABLE labels (
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    PRIMARY KEY (key, value, job)
) STRICT, WITHOUT ROWID;
CREATE INDEX labels_by_job ON labels (job);

-- Both are JSON.
CREATE TABLE documents (
    job INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    spec TEXT NOT NULL,
    result TEXT
) STRICT;

-- An artifact is written in parts, each in a short transaction, and exists once a row here names its version.
CREATE TABLE artifacts (
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    name TEXT NOT NULL,
    version TEXT NOT NULL,
    PRIMARY KEY (job, name)
) STRICT;

CREATE TABLE artifact_parts (
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    version TEXT NOT NULL,
    part INTEGER NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (job, version, part)
) STRICT;

CREATE TABLE checkpoints (
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    key BLOB NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (job, key)
) STRICT;
