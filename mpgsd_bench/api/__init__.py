"""Every job as a Python function, one module for each. The public ones are imported from `mpgsd_bench` itself."""
