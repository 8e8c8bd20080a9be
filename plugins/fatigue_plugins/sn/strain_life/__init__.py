"""The six constants of a strain-controlled test."""
