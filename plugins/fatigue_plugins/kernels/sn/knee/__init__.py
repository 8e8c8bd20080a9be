"""The line with a knee."""
