"""The blocks of a user's own LP."""
