"""One small reader for each kind of file, the table that picks it, and the writers of an answer."""
