"""The core, time and stoch files of SMPS."""
