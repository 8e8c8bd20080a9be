"""Kernels of the S-N models."""
