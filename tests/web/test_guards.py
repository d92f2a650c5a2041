import socket

import pytest

from tests.web.conftest import SAME_SITE, client_of, table
from windray import Fleet
from windray.errors import InputError
from windray.web.app import listen
from windray.web.guards import Access

SECRET = "only-for-tests-0123456789"


@pytest.mark.parametrize(
    "access", [{"host": "0.0.0.0"}, {"host": "::"}, {"host": ""}, {"allowed_hosts": ("wind.example",)}]
)
def test_beyond_loopback_it_needs_a_secret_or_a_proxy(access):
    with pytest.raises(InputError, match=r"WINDRAY_WEB_SECRET.*--user-header"):
        Access(**access)
    assert Access(**access, secret=SECRET).names >= {"localhost"}
    assert Access(**access, user_header="X-User").names >= {"localhost"}


def test_a_short_secret_is_refused():
    with pytest.raises(InputError, match="too short"):
        Access(secret="wind")


def test_the_command_refuses_before_it_reads_or_binds_anything(cli, monkeypatch):
    monkeypatch.setenv("WINDRAY_WEB_SECRET", " ")
    assert "WINDRAY_WEB_SECRET" in cli("serve", "--host", "0.0.0.0", status=2)


def test_a_port_in_use_is_named(fleet):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="another --port"):
        listen(Fleet(fleet.path), Access(), taken.getsockname()[1])


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8050", 200),
        ("[::1]:8050", 200),
        ("Wind.Example", 200),
        ("other.example", 400),
        ("localhost.example", 400),
    ],
)
def test_only_its_own_names_are_answered(week, host, status):
    client = client_of(week, allowed_hosts=("wind.example:443",), user_header="X-User")
    response = client.get("/alerts", headers={"Host": host, "X-User": "ana"})
    assert (response.status_code, "Gearbox" in response.text) == (status, status == 200)


@pytest.mark.parametrize(
    ("headers", "stored"),
    [
        (SAME_SITE, True),
        ({"Origin": "http://localhost"}, True),
        ({"Origin": "http://localhost:9000"}, False),
        ({"Origin": "null"}, False),
        ({"Sec-Fetch-Site": "same-site", "Origin": "http://localhost"}, False),
        ({"Sec-Fetch-Site": "cross-site"}, False),
        ({}, False),
    ],
)
def test_only_its_own_pages_can_answer_an_alert(week, headers, stored):
    client = client_of(week)
    response = client.post(f"/alerts/{week.alert_id}", data={"action": "dismiss", "by": "Ana"}, headers=headers)
    assert response.status_code == (303 if stored else 403)
    assert table(client, "/alerts?csv=1")["state"].to_list() == ["dismissed" if stored else "open"]


@pytest.mark.parametrize(("mode", "status"), [("navigate", 200), ("no-cors", 403), ("cors", 403)])
def test_another_site_may_link_to_a_page_and_no_more(week, mode, status):
    response = client_of(week).get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": mode})
    assert response.status_code == status
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


def test_every_address_but_the_probe_asks_for_the_secret(week):
    client = client_of(week, secret=SECRET)
    for rule in (one for one in client.application.url_map.iter_rules() if one.rule != "/healthz"):
        address = rule.rule.replace("<alert_id>", week.alert_id).replace("<path:filename>", "charts.js")
        for auth in (None, ("ana", ""), ("ana", f"{SECRET}é")):
            response = client.open(
                address, method="POST" if "POST" in rule.methods else "GET", auth=auth, headers=SAME_SITE
            )
            assert (response.status_code, response.www_authenticate.type) == (401, "basic")
    assert client.get("/", auth=("ana", SECRET)).status_code == 200


@pytest.mark.parametrize(
    ("access", "options"),
    [
        ({"secret": SECRET}, {"auth": ("João", SECRET), "headers": SAME_SITE}),
        ({"user_header": "X-User"}, {"headers": SAME_SITE | {"X-User": "João".encode().decode("latin-1")}}),
    ],
)
def test_an_answer_is_signed_by_the_user_who_is_signed_in(week, access, options):
    client, form = client_of(week, **access), {"action": "confirm", "by": "someone else"}
    assert client.post(f"/alerts/{week.alert_id}", data=form, headers=SAME_SITE).status_code in (401, 403)
    assert client.post(f"/alerts/{week.alert_id}", data=form, **options).status_code == 303
    assert table(client_of(week), "/alerts?csv=1").select("state", "owner").row(0) == ("confirmed", "João")


def test_nothing_outside_the_tables_is_served(week):
    client = client_of(week)
    for address in ("/static/../guards.py", "/static/%2e%2e/guards.py", "/latest.json", "/turbine?turbine=../T1"):
        assert client.get(address).status_code == 404
    # A name is one folder's name, so this does not lead to T1's rows.
    week.scada("T1", 61.0)
    rows = "/turbine/rows.json?from=2025-06-14&to=2025-06-14&signal=oil_temp&turbine="
    assert 61.0 in client.get(f"{rows}T1").json["oil_temp"][1]
    assert set(client.get(f"{rows}../default/T1").json["oil_temp"][1]) == {None}
