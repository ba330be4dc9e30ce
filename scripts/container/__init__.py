"""The image's launcher, and what `scripts/test-container` runs. None of it is in the wheel."""
