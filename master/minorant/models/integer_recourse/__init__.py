"""Two-stage programs with integer columns in the second stage. See docs/integer-recourse.md."""
