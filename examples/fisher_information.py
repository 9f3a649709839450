"""
The Fisher information of an ARMA model
=======================================

Take y[k] − φ₁·y[k−1] − … = e[k] − θ₁·e[k−1] − …, with Gaussian white noise e. The derivatives of
the prediction error are that noise, delayed and filtered by one of the two polynomials. The
information in one sample is their covariance over that of e, so each entry is a sum of products of
two impulse responses. Peeters and Rapisarda name this as a use of their equations.
"""

import sympy

import polysys


def derivatives(coefficients):
    """For each coefficient: R, Q and the initial values of its impulse response."""
    n = len(coefficients)
    R = polysys.PolyMatrix.from_coeffs([*(-c for c in reversed(coefficients)), 1], var="z")
    return [(R, f"z^{n - delay}", [0] * (n - 1) + [1]) for delay in range(1, n + 1)]


def information(phi, theta):
    responses = derivatives(phi) + derivatives(theta)
    products = [
        [polysys.cross_cost_integral(*f, *g, dt=True) for g in responses] for f in responses
    ]
    signs = sympy.diag(*[-1] * len(phi), *[1] * len(theta))
    return signs * sympy.Matrix(products) * signs


phi, theta = sympy.symbols("phi theta")
F = information([phi], [theta])
print("ARMA(1, 1):", F)

cross = -1 / (1 - phi * theta)  # Box and Jenkins, Time Series Analysis, chapter 7
known = sympy.Matrix([[1 / (1 - phi**2), cross], [cross, 1 / (1 - theta**2)]])
assert (F - known).applyfunc(sympy.cancel).is_zero_matrix

# %%
# The inverse bounds the covariance of any unbiased estimate. It does not exist where a pole cancels
# a zero, for then no record can tell either.

print("N var(phi) >=", sympy.factor(F.inv()[0, 0]))

phi1, phi2 = sympy.symbols("phi1 phi2")
determinant = sympy.factor(information([phi1, phi2], [theta]).det())
print("ARMA(2, 1), determinant:", determinant)
assert sympy.cancel(sympy.numer(determinant) / (theta**2 - phi1 * theta - phi2) ** 2).is_number
