"""The fit of a model that states only its curve of strength against life."""
