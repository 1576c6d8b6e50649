"""Generation expansion with limits on air and water pollution. See docs/expansion.md."""
