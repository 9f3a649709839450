"""Dense kernels in doubles, on LAPACK. They compute, and leave every judgement to their callers."""
