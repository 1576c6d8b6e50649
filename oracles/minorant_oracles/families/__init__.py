"""Each model's arrays, oracle and kernels."""
