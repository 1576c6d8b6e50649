"""The master's QP, LP, MIP and analytic-centre solvers. `chain` chooses among them."""
