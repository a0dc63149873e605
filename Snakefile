"""cwduo: the paper (default), `studies`, and a search of your own `pulsars`."""

from snakemake.utils import min_version

from cwduo.pipeline import rules as plan
from cwduo.pipeline.fingerprint import fingerprint
from cwduo.pipeline.project import (
    let_scheduler_rest,
    make_clone_importable,
    make_interpreter_shell_safe,
)
from cwduo.pipeline.rules import needs
from cwduo.pipeline.settings import load_settings

min_version("9.27")
make_interpreter_shell_safe()
make_clone_importable()

with plan.reported_plainly():
    settings = load_settings(config, use_folder=workflow.modifier.is_main_snakefile())


onstart:
    let_scheduler_rest(workflow)


rule paper:
    """The eleven figures, the summary and the claims."""
    default_target: True
    localrule: True
    input:
        plan.paper_files(settings),


include: "workflow/rules/monte_carlo.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/strain.smk"
include: "workflow/rules/pulsars.smk"
include: "workflow/rules/narrowband.smk"
include: "workflow/rules/report.smk"
