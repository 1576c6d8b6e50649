"""Every reader: from users' files to a model's data."""
