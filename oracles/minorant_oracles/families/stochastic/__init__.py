"""Two-stage stochastic programs: their data, the SMPS reader and the recourse oracle."""
