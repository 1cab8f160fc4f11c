import json

import pytest

from creditcycle.indicators import EUROSTAT_SET, WORLD_BANK_SET
from creditcycle.ingest.fetch import client
from creditcycle.periods import Quarter
from tests.publishers import Reply, eurostat_body, healthy, world_bank_body
from tests.reference import real_file

GDP = "NY.GDP.MKTP.KD.ZG"
GROWTH = "indicators: [gdp_growth]"
NOTICE = b"<html><body>Down for maintenance</body></html>"


def replay(name):
    return real_file(f"replies/{name}").read_bytes()


def saved(bank):
    return {file.name: file.read_bytes() for file in bank.root.glob("drops/*/macro/*/*")}


@pytest.fixture
def fetch(bank, publishers):
    def fetch(*arguments, quarter="2024Q4", more="", **settings):
        bank.settings(publishers.settings(**settings) + more)
        return bank.cli("fetch", quarter, *arguments)

    return fetch


def test_both_ready_sets_reach_the_macro_table(bank, publishers, fetch):
    sets = dict.fromkeys(("world_bank", "eurostat"), "indicators: [malinen]")
    result = fetch(
        **sets, shared="since: 2000", more="macro: {country: Finland, prefer: [eurostat]}"
    )
    assert (result.code, result.out.count("fetched"), len(publishers.calls)) == (0, 61, 61)
    asked = dict(reversed(publishers.calls))
    assert asked[f"/country/FIN/indicator/{GDP}"] == {
        "format": ["json"],
        "date": ["2000:2024"],
        "per_page": ["1000"],
        "page": ["1"],
    }
    assert asked["/data/nama_10_gdp"] == {
        "format": ["JSON"],
        "lang": ["EN"],
        "geo": ["FI"],
        "sinceTimePeriod": ["2000"],
        "unit": ["CLV_PCH_PRE"],
        "na_item": ["B1GQ"],
    }
    rows = bank.table("macro")
    assert set(rows["indicator"]) >= {*WORLD_BANK_SET, *EUROSTAT_SET}
    assert rows.filter(indicator="gdp_growth")["value"].to_list() == [3, 4]
    assert rows.filter(indicator="gdp_growth.world_bank")["value"].to_list() == [1, 2]
    assert (rows.height, set(rows["country"]), bank.warnings("macro")) == (122, {"FIN"}, "")
    assert len(publishers.calls) == 61


def test_without_series_nothing_is_called(publishers, fetch):
    result = fetch()
    assert (result.code, publishers.calls) == (1, [])
    assert "no series to fetch" in result.err


def test_the_raw_reply_is_kept_and_a_rerun_needs_no_network(bank, publishers, fetch):
    assert fetch(world_bank=GROWTH).code == 0
    assert list(saved(bank).values()) == [world_bank_body(GDP, {2023: 1, 2024: 2})]
    assert "kept" in fetch(world_bank=GROWTH).out
    assert len(publishers.calls) == 1


def test_a_failed_refresh_loses_nothing_and_a_good_one_replaces(bank, publishers, fetch):
    fetch(world_bank=GROWTH)
    before, revised = saved(bank), world_bank_body(GDP, {2024: 5})
    publishers.script = [*[Reply(revised, cut_at=40)] * 4, revised]
    assert (fetch("--refresh", world_bank=GROWTH).code, saved(bank)) == (1, before)
    assert fetch("--refresh", world_bank=GROWTH).code == 0
    assert list(saved(bank).values()) == [revised]


def test_a_changed_question_is_asked_again_and_replaces_the_old_reply(bank, publishers, fetch):
    fetch(world_bank=GROWTH)
    fetch(world_bank=GROWTH, shared="countries: [FI], since: 1980")
    assert (len(publishers.calls), len(saved(bank))) == (2, 1)


@pytest.mark.parametrize(
    ("pages", "code"), [((1, 2, 3, 4), 0), ((1, 2, 2, 4), 1), ((1, 2, 3, 5), 1)]
)
def test_paging(bank, publishers, fetch, pages, code):
    names = [f"paged_page_{page}{'_beyond_last' * (page == 5)}.json" for page in pages]
    publishers.script = [replay(f"world-bank/{name}") for name in names]
    every = (json.loads(replay(f"world-bank/paged_page_{page}.json"))[1] for page in range(1, 5))
    countries = ", ".join({row["countryiso3code"] for rows in every for row in rows})
    result = fetch(world_bank="indicators: [SP.POP.TOTL]", shared=f"countries: [{countries}]")
    assert [query["page"] for _, query in publishers.calls] == [["1"], ["2"], ["3"], ["4"]]
    assert result.code == code
    if code:
        assert ("63 were announced" in result.err, saved(bank)) == (True, {})
    else:
        rows = bank.table("macro")
        assert rows.height == 63
        assert rows.filter(country="ZAF", period="2018")["value"].item() == 58_613_001


def test_a_replayed_dataset_of_ones_own_choice(bank, publishers, fetch):
    publishers.script = [replay("eurostat/nama_10_gdp.json")]
    own = "datasets: [{dataset: nama_10_gdp, filters: {unit: CP_MEUR, na_item: B1GQ}}]"
    result = fetch(eurostat=own, shared="countries: [Spain]", quarter="2025Q4")
    assert result.code == 0
    assert "2026-10-14" in result.out
    assert bank.table("macro", quarter="2025Q4")["value"][-1] == 1690012


def test_greece_is_el_and_quarterly_growth_is_on_the_year(bank, publishers, fetch):
    fetch(eurostat=f"{GROWTH}, frequency: quarterly", shared="countries: [GR, GB]")
    ((path, query),) = publishers.calls
    assert (path, query["geo"], query["unit"]) == (
        "/data/namq_10_gdp",
        ["UK", "EL"],
        ["CLV_PCH_SM"],
    )
    greece = bank.table("macro").filter(country="GRC", indicator="gdp_growth")
    assert greece.select("period", "value").rows() == [("2024Q3", 5), ("2024Q4", 6)]


@pytest.mark.parametrize(
    "fault",
    [
        Reply(NOTICE, 503),
        Reply(b"", 429),
        Reply(NOTICE),
        Reply(b"", 302, {"Location": "/notice"}),
        Reply(b'{"id": ["geo"'),
        Reply(b'{"id": ["geo"]}', cut_at=3),
        Reply(b"not gzip", headers={"Content-Encoding": "gzip"}),
        Reply(b'{"warning": {"status": 413, "label": "later"}}'),
        Reply(b'{"warning": {"status": 413, "label": "later"}}', 413),
    ],
)
def test_passing_faults_are_retried_within_bounds(bank, publishers, fetch, fault):
    publishers.script = [fault] * 5
    result = fetch(eurostat=f"{GROWTH}, attempts: 3")
    assert (result.code, len(publishers.calls), saved(bank)) == (1, 3, {})
    assert "after 3 attempt(s)" in result.err
    assert (fetch(eurostat=GROWTH).code, len(publishers.calls)) == (0, 6)


def test_waits_double_and_follow_retry_after(bank, publishers, monkeypatch):
    waits = []
    monkeypatch.setattr(client.time, "sleep", waits.append)
    busy = Reply(replay("eurostat/async_warning.json"))
    publishers.script = [busy, busy, Reply(b"", 429, {"Retry-After": "45"})]
    bank.settings(publishers.settings(eurostat=GROWTH).replace("seconds: 0", "seconds: 5"))
    assert (bank.cli("fetch", "2024Q4").code, waits) == (0, [5, 10, 45])


@pytest.mark.parametrize("seconds_a_byte", [0.02, 30])
def test_a_trickle_or_a_stall_times_out(publishers, fetch, seconds_a_byte):
    publishers.script = [Reply(b" " * 5000, seconds_a_byte=seconds_a_byte)]
    result = fetch(world_bank=f"{GROWTH}, timeout_seconds: 0.2, attempts: 1")
    assert "no complete reply within 0.2 s" in result.err


def test_a_service_that_is_down_is_left_alone_and_the_other_is_not(publishers, fetch):
    publishers.answer = lambda p, q: Reply(NOTICE, 503) if "/indicator/" in p else healthy(p, q)
    result = fetch(world_bank="indicators: [malinen]", eurostat=GROWTH)
    assert (len(publishers.calls), result.err.count("not tried")) == (2 * 4 + 1, 48)
    assert "50 of 51 series failed" in result.err


def growth_cube(values=(1, 2), **changes):
    codes = {"unit": ["CLV_PCH_PRE"], "na_item": ["B1GQ"], "geo": ["FI"], "time": ["2023", "2024"]}
    return eurostat_body("nama_10_gdp", codes | changes, dict(enumerate(values)))


@pytest.mark.parametrize(
    ("service", "reply", "cause"),
    [
        ("world_bank", "world-bank/error_120.json", "120 Invalid value"),
        ("world_bank", "world-bank/error_120_two_messages.json", "120 Invalid value"),
        ("world_bank", "world-bank/empty.json", "no observations for FIN"),
        ("world_bank", "world-bank/single_page_with_nulls.json", "SP.DYN.LE00.IN, which was not"),
        ("world_bank", b'[{"message": [{"id": "175", "value": "archived"}]}]', "175 archived"),
        ("world_bank", Reply(NOTICE, 404), "HTTP 404 with HTML"),
        ("world_bank", b'{"hello": 1}', "another shape"),
        ("world_bank", world_bank_body(GDP, {2024: None}), "no observations for FIN"),
        ("world_bank", world_bank_body(GDP, {2024: "high"}), "another shape"),
        ("world_bank", world_bank_body(GDP, {2024: 1}, "SWE"), "SWE, which was not"),
        ("world_bank", world_bank_body(GDP, {1961: 1, 2024: 1}), "1961, outside the periods"),
        ("world_bank", world_bank_body(GDP, {2021: 1, 2024: None}), "ends for FIN in 2021"),
        ("eurostat", "eurostat/fault_413.xml", "EXTRACTION_TOO_BIG"),
        ("eurostat", "eurostat/nama_10_gdp.json", "unit CP_MEUR, where only CLV_PCH_PRE"),
        ("eurostat", "eurostat/une_rt_m.json", "une_rt_m, which was not"),
        ("eurostat", Reply(b'{"error": [{"status": 404, "label": "unknown"}]}', 404), "unknown"),
        ("eurostat", Reply(b'{"error": [{"status": 400, "label": "no 500"}]}', 400), "400 no"),
        ("eurostat", growth_cube((), na_item=[]), "no observations for FIN"),
        ("eurostat", growth_cube(geo=["SE"]), "SWE, which was not"),
        ("eurostat", growth_cube((1, 2, 3)), "do not fit its dimensions"),
        ("eurostat", growth_cube(time=["2020", "2021"]), "a stale series"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_answer_fails_at_once(bank, publishers, fetch, service, reply, cause):
    publishers.script = [replay(reply) if isinstance(reply, str) else reply]
    result = fetch(**{service: GROWTH})
    assert (result.code, len(publishers.calls), saved(bank)) == (1, 1, {})
    assert cause in result.err


def test_forecasts_do_not_make_a_series_current(publishers, fetch):
    publishers.script = [replay("world-bank/single_page_forecast_status.json")]
    result = fetch(
        world_bank="indicators: [NYGDPMKTPKDZ]", shared="countries: [CN]", quarter="2028Q4"
    )
    assert "no observations for CHN" in result.err


def test_a_frozen_dataset_is_refused(publishers, fetch):
    result = fetch(eurostat="datasets: [{dataset: prc_hicp_manr}]", quarter="2026Q1")
    assert ("ask for prc_hicp_minr" in result.err, publishers.calls) == (True, [])


def test_optional_series_only_warn(bank, publishers, fetch):
    publishers.script = [world_bank_body(GDP, {2015: 1}), replay("world-bank/empty.json")]
    both = "[gdp_growth, FM.LBL.BMNY.ZG]"
    for _ in range(2):
        result = fetch(world_bank=f"indicators: {both}, optional: {both}")
        assert (result.code, result.err.count("warning"), len(publishers.calls)) == (0, 2, 2)
    assert bank.table("macro").select("period", "value").rows() == [("2015", 1)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"world_bank": GROWTH, "shared": ""}, "fetch.countries"),
        ({"world_bank": GROWTH, "shared": "countries: [Finnland X]"}, "not Finnland X"),
        ({"world_bank": "indicators: [house_price_growth]"}, "a World Bank code"),
        ({"eurostat": "indicators: [inflatoin]"}, "did you mean inflation"),
        ({"eurostat": f"{GROWTH}, optional: [gdp_grwth]"}, "did you mean gdp_growth"),
        ({"eurostat": "datasets: [{dataset: a, filters: {geo: FI}}]"}, "fetch.countries"),
        ({"eurostat": GROWTH, "shared": "countries: [FI], since: 2025"}, "fetch.since"),
    ],
)
def test_bad_settings_are_refused_before_any_call(publishers, fetch, settings, cause):
    result = fetch(**settings)
    assert (result.code, cause in result.err, publishers.calls) == (1, True, [])


def test_the_dagster_job_runs_the_same_code_and_is_no_close(bank, publishers):
    import dagster as dg

    from creditcycle.periods import Quarter
    from dagster_creditcycle.definitions import defs

    bank.settings(publishers.settings(world_bank=GROWTH, eurostat=GROWTH))
    publishers.answer = lambda p, q: healthy(p, q) if "/indicator/" in p else growth_cube(())
    with dg.DagsterInstance.ephemeral() as instance:
        instance.add_dynamic_partitions("quarter", ["2024Q4"])
        result = defs.resolve_job_def("fetch").execute_in_process(
            {"resources": {"drops": {"config": {"folder": str(bank.root)}}}},
            instance=instance,
            partition_key="2024Q4",
            raise_on_error=False,
        )
    made = {event.asset_key.path[0] for event in result.get_asset_materialization_events()}
    assert (made, result.success) == ({"world_bank_series", "database_queries"}, False)
    failed = [c for c in result.get_asset_check_evaluations() if not c.passed]
    assert [(c.asset_key.path, c.check_name) for c in failed] == [
        (["eurostat_series"], "expectations")
    ]
    assert list(saved(bank).values()) == [world_bank_body(GDP, {2023: 1, 2024: 2})]
    assert bank.warehouse[Quarter(2024, 4)].attempt() is None
    for job in ("close", "review"):
        assert not [
            n for n in defs.resolve_job_def(job).graph.node_names() if n.endswith("_series")
        ]


def test_the_command_holds_the_quarter_while_it_writes_series(bank, publishers, monkeypatch):
    held, get = [], client.Client.get

    def looking(*arguments):
        held.append(bank.warehouse[Quarter(2024, 4)].is_running())
        return get(*arguments)

    monkeypatch.setattr(client.Client, "get", looking)
    bank.settings(publishers.settings("indicators: [NY.GDP.MKTP.KD.ZG]"))
    assert bank.cli("fetch", "2024Q4").code == 0
    assert set(held) == {True}
