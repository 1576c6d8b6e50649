"""A process for each job, and for reading each upload, so that a crash or a hang ends only that."""
