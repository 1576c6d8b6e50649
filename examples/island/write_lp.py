"""`python write_lp.py FILE [STEPS]` writes an island's energy plan for a year as an LP file.

It chooses wind, solar, a battery and diesel under a cap on CO2. The weather is made up.
"""

import sys
from pathlib import Path

import numpy as np

YEARLY_COSTS = {"wind": 130e3, "solar": 50e3, "battery": 110e3, "diesel": 45e3}  # for a MW


def island(steps: int) -> str:
    hours = 8760 / steps  # in a step
    time = hours * np.arange(steps)
    day, year = np.cos(2 * np.pi * time / 24), np.cos(2 * np.pi * time / 8760)
    weather = np.convolve(np.random.default_rng(0).normal(size=steps), np.ones(24) / 5, "same")
    wind = np.clip(0.35 + 0.1 * year + 0.25 * weather, 0, 1)
    sun = np.clip(-day * (0.7 - 0.2 * year), 0, 1)
    demand = 100 + 15 * year - 20 * day

    lines = ["Minimize", *(f" + {cost:g} {name}" for name, cost in YEARLY_COSTS.items())]
    lines += [f" + {160 * hours:g} burn{t}" for t in range(steps)]
    lines.append("Subject To")
    for t in range(steps):
        stored = f"{0.95 * hours:g} charge{t} + {hours / 0.95:g} release{t}"
        lines += [
            f" weather{t}: green{t} - {wind[t]:.4f} wind - {sun[t]:.4f} solar <= 0",
            f" engine{t}: burn{t} - diesel <= 0",
            f" inverter{t}: charge{t} + release{t} - battery <= 0",
            f" cells{t}: level{t} - 6 battery <= 0",
            f" storage{t}: level{t} - level{(t - 1) % steps} - {stored} = 0",
            f" demand{t}: green{t} + burn{t} + release{t} - charge{t} = {demand[t]:.2f}",
        ]
    lines += [" co2:", *(f" + {0.7 * hours:g} burn{t}" for t in range(steps)), " <= 8000"]
    return "\n".join([*lines, "End", ""])


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(island(int(sys.argv[2]) if len(sys.argv) > 2 else 8760))
