rule report_page:
    """One offline page with the findings, tables, figures and residuals of every study."""
    input:
        results=report_inputs,
    output:
        page="results/report.html",
    log:
        "results/logs/report.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=small_memory,
        runtime=small_runtime,
    params:
        studies=report_studies,
        config=config_text,
    script:
        "../scripts/report_page.py"
