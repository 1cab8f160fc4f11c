"""Within one process, an asset is computed once for the same inputs, whichever test asks.

It is the product's own rule for a rerun, carried across workspaces. A test is left out if it
uses `monkeypatch` or is marked `afresh`, as one must be that patches in another way, or that
compares two computations of the same thing.
"""

from collections import defaultdict
from functools import cache
from pathlib import Path

from creditcycle.errors import InputError
from creditcycle.warehouse import execution
from creditcycle.warehouse.store import now


class SharedResults:
    def __init__(self):
        # The evidence scripts use `Bank` too, and compute everything.
        self.is_on = False
        self._results = defaultdict(list)

    def execute(self, spec, evidence, run_id, upstream_stands=False):
        key = self._key(spec, evidence, () if upstream_stands else spec.after)
        if key is None:
            return execution.execute(spec, evidence, run_id)
        store = evidence.store
        if found := self._matching(key, evidence):
            receipt, files = found
            for file, content in files.items():
                store.storage.write(store.name_of(file), content)
            receipt = receipt.model_copy(update={"run_id": run_id, "finished_at": now()}, deep=True)
            store.put_receipt(receipt)
            return receipt
        receipt = execution.execute(spec, evidence, run_id)
        if receipt.status != "failed" and not receipt.transient:
            files = {file: Path(store.path(file)).read_bytes() for file in receipt.files}
            self._results[key].append((receipt.model_copy(deep=True), files))
        return receipt

    def _key(self, spec, evidence, doubted):
        """None where the computing may itself be what is tested."""
        if not self.is_on or evidence.store.storage.is_remote:
            return None
        last = evidence.receipt(spec.name)
        is_forced_or_retried = last and not evidence.changes(last)
        if is_forced_or_retried or not all(
            execution.standing_receipt(upstream, evidence) for upstream in doubted
        ):
            return None
        try:
            # No receipt records the shards and the cluster.
            return spec.compute, evidence.quarter, repr(evidence.compute())
        except InputError:
            return None

    def _matching(self, key, evidence):
        describe = cache(evidence.describe)
        try:
            for receipt, files in self._results[key]:
                if all(describe(name) == seen for name, seen in receipt.inputs.items()):
                    return receipt, files
        except InputError:
            pass
        return None


shared = SharedResults()
