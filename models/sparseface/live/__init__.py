"""An open gallery over time: its snapshot, catching up, enrolment, searching, and when to tune."""
