"""Shen's curves of stress on life."""
