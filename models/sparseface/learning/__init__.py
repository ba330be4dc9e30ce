"""What a gallery learns from its own faces: which recipe suits them, and how sure a match is."""
