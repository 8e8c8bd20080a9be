"""The `fatigue` command: parse, call the public API, render. All of it is private."""
