rule html_report:
    """Write the verdicts, the figures and their numbers as one offline page."""
    input:
        rules.summarise.output,
        rules.process_figures.output.numbers,
        [entry.path("png") for entry in FIGURES],
    output:
        "results/report.html",
    log:
        "results/logs/html_report.log",
    conda:
        ENVIRONMENT
    params:
        code=code(
            "html_report.py",
            "report/templates/page.html",
            "report/templates/parts.html",
            "report/templates/study/*",
        ),
        figures=lambda _: [asdict(entry) for entry in FIGURES],
    script:
        "../scripts/html_report.py"


FINAL.extend(rules.html_report.output)
