"""Inverse Gaussian lives."""
