"""L D L' of a sparse quasi-definite matrix, which stops short of its last rows: the border.

What the elimination leaves in the border is the Schur term that a block sends to the master.
No library offers that together with a fixed order of pivots and quick solves for very sparse
factors, which is what an interior-point method over blocks spends its time on.
"""
