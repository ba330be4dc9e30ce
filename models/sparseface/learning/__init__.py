"""What a gallery learns from its own faces: which features suit them, and how sure a match is."""
