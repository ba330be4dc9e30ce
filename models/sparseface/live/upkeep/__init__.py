"""Upkeep, which no caller asks for: tuning, saving the cache, and erasing traces of removed faces."""
