"""Does a command's work as a schedule would: its Dagster job in one process, on the site's own instance.

    python benchmarks/job.py SITE JOB [PARTITION [MOMENT]]

It uses only documented names, so that another checkout's Python can run it too.
"""

import sys
from pathlib import Path

import dagster as dg

import orpipe

_INSTANCE = """\
telemetry: {enabled: false}
compute_logs: {module: dagster.core.storage.noop_compute_log_manager, class: NoOpComputeLogManager}
"""


def main(site: str, name: str, partition: str | None = None, at: str | None = None) -> None:
    home = Path(site, "state", "dagster")
    if not home.exists():
        home.mkdir(parents=True)
        (home / "dagster.yaml").write_text(_INSTANCE)
    config = {"resources": {"orpipe_options": {"config": {"at": at} if at else {}}}}
    job = orpipe.build_definitions(site).resolve_job_def(f"orpipe_{name}")
    with dg.DagsterInstance.local_temp(str(home)) as instance:
        job.execute_in_process(config, instance, partition)


if __name__ == "__main__":
    main(*sys.argv[1:])
