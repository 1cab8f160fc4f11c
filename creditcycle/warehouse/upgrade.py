"""What to tell someone whose warehouse was last written by a release with other defaults."""

import json

from creditcycle.periods import Quarter
from creditcycle.settings.load import changes_that_apply
from creditcycle.warehouse.store import Warehouse


def upgrade_notice(warehouse: Warehouse, quarter: Quarter) -> str:
    """Empty once any quarter has been published under today's defaults."""
    known = [m.known_defaults for store in warehouse.stores() if (m := store.manifest())]
    documents = warehouse.workspace.settings_documents(quarter)
    changes = changes_that_apply(documents, max(known)) if known else []
    if not changes:
        return ""
    heading = (
        "defaults have changed since this workspace's last close, and may move the allowance. "
        "Locked quarters keep their figures, and `verify` uses the defaults of its close"
    )
    lines = [
        f"{change.now}. To keep the old way, set {change.key} to "
        + json.dumps(change.before).strip('"')
        for change in changes
    ]
    return "\n- ".join([heading, *lines])
