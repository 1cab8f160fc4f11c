import pytest

from creditcycle.settings.compute import ComputeSettings
from creditcycle.storage.folder import Folder
from creditcycle.warehouse.cluster import ClusterError, run_tasks


@pytest.mark.parametrize(
    ("authority", "cause"), [(None, "has none"), ("no.pem", "cannot be loaded")]
)
def test_tls_needs_certificates_before_any_connection(tmp_path, authority, cause):
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    files = {"ca-file": authority, "client.cert": authority}
    with (
        dask.config.set({f"distributed.comm.tls.{key}": file for key, file in files.items()}),
        pytest.raises(ClusterError, match=f"needs TLS certificates.*{cause}"),
    ):
        run_tasks(
            [int], ComputeSettings(dask_scheduler="tls://127.0.0.1:1"), Folder(tmp_path), "scratch"
        )
