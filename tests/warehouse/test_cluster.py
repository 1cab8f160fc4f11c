import pytest
from distributed import LocalCluster

from tests.restatement import OLD


@pytest.mark.afresh
def test_a_dask_worker_measures_the_book(worked_example):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        worked_example.add_settings(f"compute: {{dask_scheduler: {cluster.scheduler_address}}}")
        assert worked_example.table("ecl")["ifrs9_ecl"].sum() == pytest.approx(OLD[0], abs=0.001)
        assert cluster.workers[0].state.executed_count
