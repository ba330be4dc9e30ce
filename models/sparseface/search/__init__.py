"""Vectors in, answers out: the dictionary, coding by BMPL, and the decision on each code."""
