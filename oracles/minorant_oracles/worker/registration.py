"""What a registration may hold. Free of gRPC, so that a job's reader need not load it."""

TEAM_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
ORACLE_NAME = rf"{TEAM_NAME}/[A-Za-z0-9][A-Za-z0-9_./-]{{0,127}}"
MAX_DIMENSION = 1_000_000  # 8 MB a dense cut, so that several fit in one message
MAX_PROCESSES = 1024  # more than a machine has cores; beyond it lies a typing mistake
