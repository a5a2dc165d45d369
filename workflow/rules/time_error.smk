rule compare_steps:
    """Measure each run's time error against the run with half its step."""
    input:
        runs=sweep.files("runs"),
        halved=sweep.files("half_step_runs"),
    output:
        table=reported("results/{study}/time_error.csv", "time_error"),
    log:
        "results/{study}/logs/time_error.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=500,
    params:
        rows=sweep.rows(),
        norm=sweep.of_study("norm"),
        problem=sweep.of_study("problem"),
    script:
        "../scripts/compare_steps.py"


rule judge_steps:
    """Fail unless every time error is small beside the spatial error."""
    input:
        tables=sweep.time_error_tables,
    output:
        verdict="results/time_error.txt",
    log:
        "results/logs/judge_steps.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=100,
    script:
        "../scripts/judge_steps.py"
