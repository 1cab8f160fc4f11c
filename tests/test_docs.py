import pytest

from creditcycle.report.reference import PAGES
from tests.reference import REPOSITORY


@pytest.mark.parametrize("page", PAGES)
def test_reference_pages_match_the_code(page):
    written = (REPOSITORY / "docs/reference" / page).read_text(encoding="utf-8")
    assert written == PAGES[page](), "run `make docs`"
