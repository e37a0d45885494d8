from mpgsd_bench.cli import main

main(prog_name="mpgsd-bench")
