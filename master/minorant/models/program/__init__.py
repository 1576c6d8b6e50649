"""A user's own LP or MIP, split into blocks where that pays. See docs/models.md."""
