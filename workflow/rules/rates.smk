rule rates:
    """Gather a study's errors with their rates, and its operators' residuals."""
    input:
        runs=case_files("runs"),
        checks=case_files("verification"),
    output:
        convergence="results/{study}/convergence.csv",
        verification="results/{study}/verification.csv",
    log:
        "results/{study}/logs/rates.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    params:
        rows=case_rows(),
        published=of_study("published"),
    script:
        "../scripts/rates.py"
