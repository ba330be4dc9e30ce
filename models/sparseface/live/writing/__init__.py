"""What writes: the transactions of a caller's changes, and enrolment."""
