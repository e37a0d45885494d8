"""Lets `python -m mpgsd_bench` stand for the command `mpgsd-bench`."""

from mpgsd_bench.cli import main

main(prog_name="mpgsd-bench")
