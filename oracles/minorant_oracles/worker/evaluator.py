"""`python -m minorant_oracles.worker.evaluator`: the name that an evaluating process shows."""

from minorant_oracles.worker.child import main

if __name__ == "__main__":
    main()
