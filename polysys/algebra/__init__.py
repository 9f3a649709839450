"""Normal forms, kernels, divisors, zeros and Diophantine equations."""
