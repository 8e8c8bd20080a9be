"""Failures found at inspections, for any model: its fit, its answers, and repeats of the test."""
