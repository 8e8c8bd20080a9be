"""Results for people: one document model, the views that fill it, and a renderer per medium."""
