import hashlib
from contextlib import contextmanager

import pytest

from creditcycle.quality import engine, suite


@contextmanager
def remembering_verdicts():
    """Hundreds of tests rebuild the very same columns. Great Expectations judges each once."""
    verdicts = {}

    def validate(frame, expectations):
        digests = {
            column.name: hashlib.sha256(column.to_frame().write_ipc(None).getvalue()).digest()
            for column in frame.rechunk()
        }
        keys = [(digests.get(e.arguments["column"]), repr(e)) for e in expectations]
        new = {key: e for key, e in zip(keys, expectations, strict=True) if key not in verdicts}
        if new:
            verdicts.update(zip(new, engine.validate(frame, list(new.values())), strict=True))
        return [verdicts[key] for key in keys]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(suite, "validate", validate)
        yield
