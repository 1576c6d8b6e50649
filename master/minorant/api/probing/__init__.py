"""What `minimize` needs to take arbitrary functions: it tests them, and guards their calls."""
