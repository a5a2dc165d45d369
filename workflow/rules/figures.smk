rule field_figures:
    """Draw the coarsest mesh, the exact solution and each family's error."""
    input:
        operators=case_files("operators", pictured=True),
        runs=case_files("runs", pictured=True),
    output:
        mesh=multiext("results/{study}/figures/mesh", *FORMATS),
        exact=multiext("results/{study}/figures/exact", *FORMATS),
        error=multiext("results/{study}/figures/error", *FORMATS),
    log:
        "results/{study}/logs/field_figures.log",
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    params:
        rows=case_rows(pictured=True),
        problem=of_study("problem"),
    script:
        "../scripts/field_figures.py"


rule convergence_figure:
    """Plot error against level."""
    input:
        convergence="results/{study}/convergence.csv",
    output:
        convergence=multiext("results/{study}/figures/convergence", *FORMATS),
    log:
        "results/{study}/logs/convergence_figure.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    script:
        "../scripts/convergence_figure.py"
