"""The random fatigue limit."""
