# The eleven figures. `fig01` to `fig11` are targets as well as their files.


rule star_figure:
    """Figure 1."""
    output:
        "results/figures/fig01_star.pdf",
        report(
            "results/figures/fig01_star.png",
            caption="../report/fig01_star.rst",
            category="The paper",
            labels={"result": "fig01_star"},
        ),
    params:
        code=fingerprint("plot_star"),
    log:
        "logs/star_figure.log",
    resources:
        **needs(megabytes=250, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/plot_star.py"


rule noise_ratio_figure:
    """Figure 2."""
    input:
        "results/tables/noise_ratio.tsv",
    output:
        "results/figures/fig02_noise_ratio.pdf",
        report(
            "results/figures/fig02_noise_ratio.png",
            caption="../report/fig02_noise_ratio.rst",
            category="The paper",
            labels={"result": "fig02_noise_ratio"},
        ),
    params:
        module="paper.figures",
        function="noise_ratio",
        code=fingerprint("plot", "paper.figures"),
    log:
        "logs/noise_ratio_figure.log",
    resources:
        **needs(megabytes=250, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/plot.py"


rule variance_figure:
    """Figure 5."""
    input:
        "results/models/triaxial/noise.tsv",
    output:
        "results/figures/fig05_noise_variance.pdf",
        report(
            "results/figures/fig05_noise_variance.png",
            caption="../report/fig05_noise_variance.rst",
            category="The paper",
            labels={"result": "fig05_noise_variance"},
        ),
    params:
        module="paper.figures",
        function="noise_variance",
        code=fingerprint("plot", "paper.figures"),
    log:
        "logs/variance_figure.log",
    resources:
        **needs(megabytes=250, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/plot.py"


rule scatter_figure:
    """Figures 3, 4 and 6 to 11: bias and deviation against SNR."""
    input:
        lambda w: f"results/models/{plan.SCATTER_FIGURES[w.figure][0]}/summary.tsv",
    output:
        "results/figures/{figure}.pdf",
        report(
            "results/figures/{figure}.png",
            caption="../report/scatter.rst",
            category="The paper",
            labels={"result": "{figure}"},
        ),
    wildcard_constraints:
        figure="|".join(plan.SCATTER_FIGURES),
    params:
        model=lambda w: plan.SCATTER_FIGURES[w.figure][0],
        parameters=lambda w: plan.SCATTER_FIGURES[w.figure][1],
        code=fingerprint("plot_scatter"),
    log:
        "logs/figures/{figure}.log",
    resources:
        **needs(megabytes=250, minutes=5),
    conda:
        "../../envs/cwduo.yaml"
    script:
        "../scripts/plot_scatter.py"


for figure in plan.paper_figures(settings):

    rule:
        name:
            figure[:5]
        localrule: True
        input:
            multiext(f"results/figures/{figure}", ".pdf", ".png"),
