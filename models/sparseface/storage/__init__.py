"""Where a gallery lives: the database, which is the truth, and the cache that is derived from it."""
