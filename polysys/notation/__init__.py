"""From what users write to coefficients, and from coefficients to text and LaTeX."""
