"""Store a gallery: the database, which is authoritative, and the cache that is derived from it."""
