"""Gives a published table to an asset that takes it as an input."""

import dagster as dg
import polars as pl

from orpipe.model.site import Site


class PublishedTables(dg.IOManager):
    """Loads a published table as a Polars frame: the rows of the partitions that are asked for, or all."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """Stores nothing: publishing has written all the tables as one version."""

    def load_input(self, context: dg.InputContext) -> pl.DataFrame:
        """Reads the table from its published Parquet file."""
        rows = pl.read_parquet(self._site.parquet / f"{context.asset_key.path[-1]}.parquet", glob=False)
        if not context.has_asset_partitions:
            return rows
        wanted = set(context.asset_partition_keys)
        # A command may have published periods that lie outside every partition.
        if wanted == set(context.asset_partitions_def.get_partition_keys()):
            return rows
        # A partitioned table's first column is its `week` or `date`.
        return rows.filter(pl.first().cast(pl.String).is_in(wanted))
