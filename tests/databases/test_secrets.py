import base64
import logging
import threading
import traceback
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from creditcycle.errors import CreditcycleError, InputError
from creditcycle.settings.load import parse_settings
from creditcycle.settings.secrets import Secret
from dagster_creditcycle import build_definitions
from dagster_creditcycle.webhook import _post
from tests.buckets import free_port
from tests.databases.searching import files_with_the_secret
from tests.postgres import MARK, PASSWORD
from tests.publishers import Reply, serving
from tests.support import WORKED_SETTINGS

SETTINGS = """\
fetch:
  queries:
    control_totals:
      database: postgresql://bank:${{BANK_PASSWORD}}@127.0.0.1:{0.port}/{0.name}
      sql: select 1740000.00 as balance
export: {{database: '${{BANK_DATABASE}}', entity: uk, views: [ecl]}}
automation:
  webhook: ${{BANK_WEBHOOK}}
"""


def test_no_byte_of_a_secret_is_left_anywhere(closed, database, monkeypatch, capfd, caplog):
    caplog.set_level(logging.DEBUG, "creditcycle")
    closed.settings(WORKED_SETTINGS + SETTINGS.format(database))
    monkeypatch.setenv("BANK_PASSWORD", PASSWORD)
    monkeypatch.setenv("BANK_WEBHOOK", f"http://127.0.0.1:{free_port()}/{MARK}")
    results = [closed.cli("fetch", "2024Q4"), closed.cli("run")]
    assert [result.code for result in results] == [0, 0], results

    place = f"127.0.0.1:{database.port}/{database.name}"
    faulty = {
        f"postgresql://bank:{MARK}@{place}": "password authentication failed",
        database.url.replace(str(database.port), str(free_port())): "Connection refused",
        f"postgresql://bank:{MARK}%zz@{place}": "percent-encode",
        f"postgresql://bank:x@{MARK}@{place}": "percent-encode",
        f"postgresql://bank:{MARK}/x@{place}": "percent-encode",
        f"host=127.0.0.1 password={MARK}": "does not give a URL",
        # The driver quotes it.
        f"postgresql://bank@{place}?password=xyz&{MARK}": 'URI query parameter: "***"',
        f"postgresql://bank@{place}?password={MARK}&sslmode={MARK}": 'invalid sslmode value: "***"',
    }
    defs = build_definitions(closed.root)
    monkeypatch.setenv("BANK_PASSWORD", MARK)
    with dg.instance_for_test(temp_dir=str(closed.write("host/empty", "").parent)) as instance:
        instance.add_dynamic_partitions("creditcycle_quarter", ["2024Q4"])
        for url, cause in faulty.items():
            monkeypatch.setenv("BANK_DATABASE", url)
            results.append(closed.cli("export"))
            assert cause in results[-1].err
        refresh = {"ops": {"database_queries": {"config": {"refresh": True}}}}
        for name, config in (("export", None), ("fetch", refresh)):
            job = defs.resolve_job_def(name)
            run = job.execute_in_process(config, instance, "2024Q4", raise_on_error=False)
            assert not run.success

    for name in ("BANK_PASSWORD", "BANK_DATABASE", "BANK_WEBHOOK"):
        monkeypatch.delenv(name)
    commands = (["status"], ["verify", "2024Q4"], ["sql", "from ecl"], ["fetch", "2024Q4"], ["run"])
    results += [closed.cli(*command) for command in commands]
    assert [result.code for result in results[-5:]] == [0] * 5
    missing = "export.database needs the environment variable BANK_DATABASE"
    assert missing in closed.cli("export").err
    assert MARK not in repr((results, capfd.readouterr(), caplog.text))
    assert files_with_the_secret(closed.root) == []
    planted = closed.write("planted", PASSWORD)
    assert files_with_the_secret(closed.root) == [planted]


def test_an_error_keeps_no_spelling_of_the_secret_even_in_its_context(monkeypatch):
    monkeypatch.setenv("BANK_PASSWORD", PASSWORD)
    secret = Secret("postgresql://bank:${BANK_PASSWORD}@127.0.0.1/db", "export.database")
    with pytest.raises(CreditcycleError) as caught, secret.guarded():
        raise RuntimeError(f"{secret.url} and {PASSWORD}")
    assert str(caught.value) == "export.database: postgresql://bank:***@127.0.0.1/db and ***"
    assert (caught.value.__context__, caught.value.__cause__) == (None, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"export: {{database: 'postgresql://u:{MARK}@h/d'}}", "no password, since"),
        (f"export: {{database: 'postgresql://u:a/{MARK}#@h/d'}}", "no password, since"),
        (f"export: {{database: 'postgresql://u:{MARK}${{A}}@h/d'}}", "no password, since"),
        (f"export: {{database: 'postgresql://h/d?pass%77ord={MARK}'}}", "no password, since"),
        (f"fetch: {{queries: {{loans: {{database: 'password = {MARK}'}}}}}}", "no password, since"),
        (f"export: {{database: postgresql://u:a,{MARK}@h/d}}", "a known key"),
        (f"export: postgresql://u:{MARK}@h/d", "line 1, export"),
        (f"automation: {{webhook: 'htps:/h/{MARK}'}}", "an http or https address"),
        (f"postgresql://u:{MARK}@h/d: 1", "a known key"),
        (f"export: {{views: ['postgresql://u:{MARK}@h/d']}}", "names of views"),
        (
            f"fetch: {{queries: {{password={MARK}: {{database: '${{A}}', sql: a}}}}}}",
            "kinds such as",
        ),
        ("export: {entity: '${ENTITY}'}", "only `database` takes a ${VAR}"),
        ("export: {database: ${URL}}", "put a value with ${VAR} in quotes"),
        ("export: {database: '${A-B}'}", "each variable as ${NAME}"),
    ],
)
def test_a_password_in_the_settings_is_refused_without_being_quoted(text, cause):
    with pytest.raises(InputError) as caught:
        parse_settings([("creditcycle.yaml", text)])
    assert cause in str(caught.value)
    assert MARK not in "".join(traceback.format_exception(caught.value))


def test_a_password_is_refused_even_where_a_later_file_replaces_it():
    first = f"export: {{database: 'postgresql://u:{MARK}@h/d'}}"
    with pytest.raises(InputError, match=r"first, line 1, export\.database: expected no password"):
        parse_settings([("first", first), ("second", "export:")])


def test_a_webhook_may_be_literal_or_a_secret(monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    paths = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append((self.path, self.headers["Authorization"]))
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        monkeypatch.setenv("HOOK", f"http://{host}/{MARK}\n")
        monkeypatch.setenv("KEY", PASSWORD)
        for url in (f"http://{host}/{MARK}", "${HOOK}", f"http://u:${{KEY}}@{host}/"):
            settings = parse_settings([("settings", f"automation: {{webhook: '{url}'}}")])
            _post(settings.automation.webhook, {})
        server.shutdown()
    basic = "Basic " + base64.b64encode(f"u:{PASSWORD}".encode()).decode()
    assert paths == [(f"/{MARK}", None), (f"/{MARK}", None), ("/", basic)]
    for url in (f"http://127.0.0.1:{free_port()}/{MARK}", f"http://127.0.0.1:{MARK}/x", MARK):
        monkeypatch.setenv("HOOK", url)
        with pytest.raises(CreditcycleError, match=r"automation\.webhook") as caught:
            _post("${HOOK}", {})
        assert MARK not in "".join(traceback.format_exception(caught.value)) + caplog.text


def test_a_mirror_may_have_a_secret_in_its_address(bank, monkeypatch):
    monkeypatch.setenv("TOKEN", MARK)
    with serving() as publishers:
        publishers.url += "/${TOKEN}"
        bank.settings(publishers.settings("indicators: [NY.GDP.MKTP.KD.ZG]"))
        publishers.script = [Reply(status=301, headers={"Location": f"/moved/{MARK}"})]
        moved = bank.cli("fetch", "2024Q4")
        assert "a redirect to /moved/***" in moved.err
        assert bank.cli("fetch", "2024Q4").code == 0
    assert publishers.calls[-1][0].startswith(f"/{MARK}/country")
    assert files_with_the_secret(bank.root) == []
