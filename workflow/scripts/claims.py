from cwduo.io.arrays_file import read_arrays
from cwduo.io.tables import read_results, write_table
from cwduo.paper.claims import claim_rows
from cwduo.pipeline.job import job

with job(snakemake):
    tables = [read_results(snakemake.input[name]) for name in ("summary", "noise", "noise_ratio")]
    basis = read_arrays(snakemake.input.basis)["basis"]
    write_table(snakemake.output[0], claim_rows(*tables, basis, snakemake.params.seed))
