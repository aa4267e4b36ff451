"""Which failed runs raise an alert."""

import dagster as dg

from orpipe.assets.alerts import _failed_runs
from orpipe.assets.layout import Layout
from orpipe.model.settings import Settings
from orpipe.model.site import Site


def test_a_failed_run_from_the_asset_graph_alerts_its_own_site_only(tmp_path):
    layout = Layout(Site.at(tmp_path), ("north",), Settings(), {})
    with dg.DagsterInstance.ephemeral() as instance:
        runs = {}
        for site in ("north", "south"):
            key = dg.AssetKey([site, "stages", "plan"])

            @dg.asset(key=key)
            def plan():
                raise dg.Failure("It failed.")

            job = dg.Definitions(assets=[plan]).resolve_implicit_global_asset_job_def()
            result = job.execute_in_process(instance=instance, asset_selection=[key], raise_on_error=False)
            runs[site] = result.run_id
        assert [trouble.key for trouble in _failed_runs(layout, instance, 1)] == [runs["north"]]
