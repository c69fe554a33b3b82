-- A dataset is written in parts, each in a short transaction, and exists while its row has an id.
CREATE TABLE datasets (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT UNIQUE,
    -- Of the file as it was uploaded.
    file_bytes INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    -- The last upload of the file, or submission of a job on it.
    used_at INTEGER NOT NULL,
    -- How the description and the parts are laid out.
    format INTEGER NOT NULL,
    description BLOB NOT NULL
) STRICT;
CREATE INDEX datasets_by_use ON datasets (used_at);

-- Array 0 has the rows at which runs start, and the columns follow from 1.
CREATE TABLE dataset_parts (
    dataset INTEGER NOT NULL REFERENCES datasets ON DELETE CASCADE,
    array INTEGER NOT NULL,
    part INTEGER NOT NULL,
    bytes BLOB NOT NULL,
    PRIMARY KEY (dataset, array, part)
) STRICT;

CREATE TABLE dataset_uses (
    dataset INTEGER NOT NULL REFERENCES datasets ON DELETE CASCADE,
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    PRIMARY KEY (dataset, job)
) STRICT, WITHOUT ROWID;
CREATE INDEX dataset_uses_by_job ON dataset_uses (job);
