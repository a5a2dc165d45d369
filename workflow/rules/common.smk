# What all rules share. `sweep` gives a job its inputs and parameters, and `needs` its resources.

import gsbp
from gsbp.studies.rules import hooks
from gsbp.studies.rules.needs import Needs
from gsbp.studies.rules.sweep import number, step_divisor

sweep = hooks.prepare(workflow, config)
needs = Needs(sweep)


wildcard_constraints:
    study="[^/]+",
    case="[^/.]+",
    level="[0-9]+",
    degree="[0-9]+",
    runs="runs|half_step_runs",


onstart:
    hooks.start(workflow, sweep)


def reported(path, caption, category="{study}", **labels):
    """An output that `snakemake --report` shows, with a caption from workflow/report."""
    labels = {"result": caption.replace("_", " ")} | labels
    return report(
        path, caption=f"../report/{caption}.rst", category=category, labels=labels
    )


def figure(name, folder="results/{study}/figures", **options):
    """A figure in both formats."""
    return [reported(f"{folder}/{name}.png", name, **options), f"{folder}/{name}.pdf"]
