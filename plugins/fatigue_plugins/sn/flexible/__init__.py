"""One S-N curve that holds the line, the knee and the smooth bend, with a broad prior."""
