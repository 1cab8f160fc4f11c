"""Within YAML's brackets a comma ends a value, and the rest of a URL may be its secret."""

import pytest

from creditcycle.errors import InputError
from creditcycle.settings.load import parse_settings


def parsed(text):
    return parse_settings([("creditcycle.yaml", text)])


@pytest.mark.parametrize(
    "text",
    [
        "automation: {webhook: https://h/a,s3cret}",
        "automation: {webhook: https://h/a,s3cret,s3cret:2 , due_days: 3}",
        "automation: {webhook: https://h/a,*s3cret}",
        "automation: {webhok: https://h/a,s3cret}",
        "{automation: {webhook: h/a,s3cret}}",
        "fetch: {eurostat: {base_url: https://h/a,s3cret}}",
        "export: {database: postgresql://u:a,s3cret,b@h/d}",
    ],
)
def test_no_piece_of_the_url_is_quoted_and_the_remedy_is_named(text):
    with pytest.raises(
        InputError, match=r"line 1.*put a value that has a comma in quotes"
    ) as error:
        parsed(text)
    assert "s3cret" not in repr(error.value.problems)


def test_the_remedy_works_and_a_key_may_follow_a_comma_without_a_space():
    assert parsed("automation: {webhook: 'https://h/a,b'}").automation.webhook == "https://h/a,b"
    own = parsed("automation: {webhook: https://h/a,due_days: 3,ready_file: }").automation
    assert (own.webhook, own.due_days, own.ready_file) == ("https://h/a", 3, None)
