"""Kernels of pass-or-fail tests."""
