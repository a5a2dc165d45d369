rule rates:
    """Gather a study's errors with their rates, and its operators' residuals."""
    input:
        runs=sweep.files("runs"),
        checks=sweep.files("verification"),
    output:
        convergence=reported("results/{study}/convergence.csv", "errors_and_rates"),
        verification=reported("results/{study}/verification.csv", "residuals"),
    log:
        "results/{study}/logs/rates.log",
    localrule: True
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=needs.gathering_memory,
        runtime=needs.short_runtime,
        work_ms=300,
    params:
        rows=sweep.rows(),
        published=sweep.of_study("published"),
        norm=sweep.of_study("norm"),
    script:
        "../scripts/rates.py"
