-- How an artifact's bytes are laid out. Those that exist stay as they are, and are converted when they are read.
ALTER TABLE artifacts ADD COLUMN format INTEGER NOT NULL DEFAULT 1;
