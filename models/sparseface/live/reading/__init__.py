"""What searches read: the snapshot, how it catches up with the database, and the searches themselves."""
