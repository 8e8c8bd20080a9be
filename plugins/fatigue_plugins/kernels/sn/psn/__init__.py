"""Weibull P-S-N lines."""
