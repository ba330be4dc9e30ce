"""What every request passes before its route: its key, its place in the queue, and its record."""
