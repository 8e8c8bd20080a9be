"""Each kind of result table as blocks, which serve the terminal and the report alike."""
