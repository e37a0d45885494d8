"""Write the files that show HiGHS's false proof, for anyone who has HiGHS and not this project.

python -m benchmarks.false_proof FOLDER writes model.mps, options.txt and better.sol. See docs/reproduction.md.
"""

import os
import subprocess
import sys
from pathlib import Path

import click
import highspy

from mpgsd_bench import load, solve

OPTIONS = "threads = 1\nrandom_seed = 0\nmip_rel_gap = 0\nmip_abs_gap = 0.99\n"


def write_case(instance: Path, folder: Path) -> float:
    """Returns the objective of better.sol: EXACT's partition, with the other variables as HiGHS completes them."""
    model = folder / "model.mps"
    subprocess.run([sys.executable, "-m", "mpgsd_bench", "export", instance, "--output", model], check=True)
    (folder / "options.txt").write_text(OPTIONS)
    graph = load(instance)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(os.fspath(model))
    for supply, region in solve(graph).partition.items():
        for node in region:
            _, column = highs.getColByName(f"x_{graph.position[str(node)]}_{graph.position[str(supply)]}")
            highs.changeColBounds(column, 1, 1)
    highs.run()
    highs.writeSolution(os.fspath(folder / "better.sol"), 0)
    return highs.getObjectiveValue()


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--index", default=8, show_default=True, help="The instance of trees 100x500.")
def main(folder: Path, index: int) -> None:
    instance = Path(f"instances/published/lowConnectivity/test_100_500_{index}.json")
    if not instance.exists():
        raise click.ClickException(f"{instance} is missing. Run `mpgsd-bench fetch` first.")
    served = write_case(instance, folder)
    click.echo(f"Wrote model.mps, options.txt and better.sol, which serves {served:.0f}, in {folder}.")


if __name__ == "__main__":
    main()
