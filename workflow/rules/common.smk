# The config, and the functions that tell each job its inputs, parameters and resources.

import re
from dataclasses import asdict
from functools import cache
from pathlib import Path

import gsbp
from gsbp.studies import resources as estimate
from gsbp.studies.config.load import load_config
from gsbp.studies.launching import config_path, make_interpreter_shell_safe
from gsbp.studies.recovery import recover

ROOT = Path(workflow.basedir)
CONDA = str(ROOT / "envs" / "environment.yaml")
FORMATS = (".png", ".pdf")


def refuse(message):
    """Stop without the traceback that Snakemake prints for an exception."""
    raise SystemExit(f"Error: {message}")


def given_config():
    """The file of --configfile, or of --config file=..., which Snakemake does not parse and so may be UTF-16."""
    if workflow.configfiles:
        if len(workflow.configfiles) > 1:
            refuse("--configfile takes one file. Put the names of targets before it.")
        return workflow.configfiles[0]
    if set(config) - {"file"}:
        refuse("--config takes only file=PATH. Put every other setting in that file.")
    return config_path(str(config["file"])) if config else None


@cache
def settings(default):
    """The file is read here, not by Snakemake, which would merge it with the paper's and overlook repeated keys."""
    try:
        return load_config(given_config() or ROOT / "config" / default)
    except gsbp.GsbpError as error:
        refuse(error)


STUDIES = settings("config.yaml").studies

make_interpreter_shell_safe()
if workflow.is_main_process:
    recover(Path.cwd())


wildcard_constraints:
    study="[^/]+",
    case="[^/.]+",
    level="[0-9]+",
    degree="[0-9]+",
    runs="runs|half_step_runs",


def study_of(wildcards):
    if wildcards.study not in STUDIES:
        refuse(
            f"The config has no study {wildcards.study!r}. It has: {', '.join(STUDIES)}."
        )
    return STUDIES[wildcards.study]


def case_of(wildcards):
    """The case of a job. For a mesh, it is the smallest case on that mesh."""
    cases = study_of(wildcards).cases
    if "case" in wildcards.keys():
        found = [cases[wildcards.case]] if wildcards.case in cases else []
    else:
        found = [
            case for case in cases.values() if str(case.mesh_level) == wildcards.level
        ]
    if not found:
        refuse(
            f"The study {wildcards.study!r} has no such case or level. It has: {', '.join(cases)}."
        )
    return min(found, key=lambda case: case.nodes)


def of_study(name):
    """A parameter that is an attribute of the job's study. A job reruns when one of its parameters changes."""
    return lambda wildcards: getattr(study_of(wildcards), name)


def number(name):
    return lambda wildcards: int(wildcards[name])


def folders(solving):
    """A pattern for the studies that solve an equation, or for those that do not."""
    return (
        "|".join(
            re.escape(folder)
            for folder, study in STUDIES.items()
            if study.solves == solving
        )
        or "(?!)"
    )


def step_divisor(wildcards):
    return 2 if wildcards.get("runs") == "half_step_runs" else 1


def cases_of(wildcards, pictured):
    study = study_of(wildcards)
    return study.pictured if pictured else study.cases.values()


def case_files(stage, pictured=False):
    """One stage's file for each case of the job's study."""
    return lambda wildcards: [
        f"results/{wildcards.study}/{stage}/{case.name}.nc"
        for case in cases_of(wildcards, pictured)
    ]


def case_rows(pictured=False):
    return lambda wildcards: [case.row for case in cases_of(wildcards, pictured)]


def mesh_file(wildcards):
    path = study_of(wildcards).mesh.get("file")
    # Snakemake would take braces for wildcards. The file's checksum is a parameter, so it is watched all the same.
    return [path] if path and "{" not in path else []


def mesh_of_case(wildcards):
    return f"results/{wildcards.study}/meshes/level{case_of(wildcards).mesh_level}.nc"


def operator_of_case(wildcards):
    return case_of(wildcards).operator


def report_inputs(wildcards):
    names = ["convergence.csv", "verification.csv"]
    names += expand(
        "figures/{name}{format}",
        name=["mesh", "exact", "error", "convergence"],
        format=FORMATS,
    )
    return [
        f"results/{folder}/{name}"
        for folder, study in STUDIES.items()
        for name in names
        + expand(
            "tables/degree{n}.{format}", n=study.degrees, format=["csv", "md", "tex"]
        )
    ]


def report_studies(wildcards):
    names = (
        "name",
        "folder",
        "title",
        "coupling",
        "problem",
        "published",
        "compare_with",
    )
    return [
        {name: getattr(study, name) for name in names} for study in STUDIES.values()
    ]


def config_text(wildcards):
    return settings("config.yaml").text


def time_error_tables(wildcards):
    return [
        f"results/{folder}/time_error.csv"
        for folder, study in STUDIES.items()
        if study.solves
    ]


def timed_studies():
    studies = {
        folder: study
        for folder, study in settings("efficiency.yaml").studies.items()
        if study.solves
    }
    return studies or refuse(
        "The target efficiency times equations, and no study of this config has one."
    )


def timed_titles(wildcards):
    return {folder: study.title for folder, study in timed_studies().items()}


def timing_files(wildcards):
    studies = timed_studies().items()
    return [
        f"results/efficiency/timings/{folder}/degree{n}.csv"
        for folder, study in studies
        for n in study.degrees
    ]


def timing_job(wildcards):
    study = timed_studies()[wildcards.study]
    cases = [
        asdict(case)
        for case in study.cases.values()
        if case.degree == int(wildcards.degree)
    ]
    return {
        "study": wildcards.study,
        "mesh": study.mesh,
        "coupling": study.coupling,
        "problem": study.problem,
        "cases": cases,
    }


def case_size(wildcards):
    """Large jobs go first, so that none is left to run alone at the end."""
    return case_of(wildcards).nodes


def small_cases(wildcards):
    """On a cluster, a small mesh and all that is computed on it are one job."""
    level = case_of(wildcards).mesh_level
    cases = [
        case for case in study_of(wildcards).cases.values() if case.mesh_level == level
    ]
    return (
        "small" if max(case.nodes for case in cases) <= estimate.SMALL_NODES else None
    )


def case_threads(wildcards):
    return estimate.threads(case_of(wildcards))


def memory(run=False):
    """The megabytes for a job's case. Each retry doubles them."""

    def megabytes(wildcards, attempt):
        study, case = study_of(wildcards), case_of(wildcards)
        return 2 ** (attempt - 1) * estimate.memory_mb(
            case.nodes, case.elements, study.dim, study.problem if run else None
        )

    return megabytes


def runtime(run=False):
    """The minutes for a job's case. Each retry doubles them."""

    def minutes(wildcards, attempt):
        study = study_of(wildcards)
        repeats = step_divisor(wildcards)
        return (
            2 ** (attempt - 1)
            * repeats
            * estimate.minutes(
                case_of(wildcards), study.dim, study.problem if run else None
            )
        )

    return minutes


def small_memory(wildcards, input, attempt):
    """For a job that gathers files: room for the largest, which is compressed."""
    largest = max(
        (Path(path).stat().st_size for path in input if Path(path).exists()), default=0
    )
    return 2 ** (attempt - 1) * (estimate.BASE_MB + 10 * largest // 10**6)


def small_runtime(wildcards, attempt):
    return 2 ** (attempt - 1) * estimate.BASE_MINUTES


def timing_memory(wildcards, attempt):
    return 2 ** (attempt - 1) * 2 * estimate.BASE_MB
