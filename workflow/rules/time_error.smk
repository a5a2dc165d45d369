rule compare_steps:
    """Measure each run's time error against the run with half its step."""
    input:
        runs=case_files("runs"),
        halved=case_files("half_step_runs"),
    output:
        table="results/{study}/time_error.csv",
    log:
        "results/{study}/logs/time_error.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    params:
        rows=case_rows(),
    script:
        "../scripts/compare_steps.py"


rule judge_steps:
    """Fail unless every time error is under 0.1 % of the spatial error."""
    input:
        tables=time_error_tables,
    output:
        verdict="results/time_error.txt",
    log:
        "results/logs/judge_steps.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    script:
        "../scripts/judge_steps.py"
