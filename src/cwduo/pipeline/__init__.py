"""What the Snakemake workflow needs: settings, plans and the bodies of its jobs."""
