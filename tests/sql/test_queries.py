import polars as pl

from creditcycle.queries import Query


def test_text_in_a_query_stays_text():
    text = """select 'a--b' as "$x -- y", '$5m' as size, n + $more as n -- from nowhere, $less
        from /* $least */ given"""
    rows = Query(text).run({"given": pl.DataFrame({"n": [1]})}.get, {"more": 2})
    assert rows.to_dicts() == [{"$x -- y": "a--b", "size": "$5m", "n": 3}]
