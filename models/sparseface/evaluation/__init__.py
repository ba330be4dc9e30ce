"""Measure how well sparseface will work on a set of faces."""
