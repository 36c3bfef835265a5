"""NR's LDPC code: its graph, its kernels, and the same in plain NumPy."""
