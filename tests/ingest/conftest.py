import pytest


@pytest.fixture
def read(bank):
    """`creditcycle read` on a file's content, under the given `sources` entry."""

    def read(kind, content, source="", name="file.csv", settings=""):
        if source or settings:
            bank.settings(f"{settings}\nsources: [{{kind: {kind}, {source}}}]")
        return bank.cli("read", bank.write(name, content), "--as", kind)

    return read
