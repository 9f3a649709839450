"""polysys beside its peers. Run ``python -m benchmarks``."""
