"""`/api/alerts`, as a maintenance system uses it."""

import pytest
import requests

from tests.web.conftest import client_of, serving
from windray import Fleet

SECRET = "only-for-tests-0123456789"


def test_a_program_lists_reads_and_answers_an_alert(week):
    with serving(week.path) as address:
        (listed,) = requests.get(f"{address}api/alerts", {"state": "not closed"}).json()["alerts"]
        assert (listed["turbine"], listed["probability"]) == ("T1", 0.6)
        assert listed["opened"] == str(Fleet(week.path).alert(week.alert_id).alert["opened"])
        own = f"{address}api/alerts/{listed['alert_id']}"
        before = requests.get(own).json()
        assert (before["alert"]["rank"], "confirm" in before["actions"]) == (1, True)
        given = {"action": "confirm", "by": "Maximo", "work_order": 4711, "revision": before["revision"]}
        for _ in range(2):  # a retry stores nothing more
            after = requests.post(own, json=given).json()
        assert [(one["event"], one["by"]) for one in after["history"]] == [("opened", None), ("confirmed", "Maximo")]
        late = requests.post(own, json=given | {"action": "dismiss"})
        assert (late.status_code, "Confirmed by Maximo" in late.json()["error"]) == (409, True)
        closed = requests.post(own, json={"action": "close", "by": "Maximo", "outcome": "fault found"}).json()
        assert (closed["alert"]["state"], closed["alert"]["work_order"]) == ("closed", "4711")
        assert requests.get(f"{address}api/alerts", {"state": "not closed"}).json()["alerts"] == []
    assert Fleet(week.path).alert(week.alert_id).alert["outcome"] == "fault found"


def test_each_refusal_is_json_that_says_what_to_mend_and_stores_nothing(week):
    client, own = client_of(week), f"/api/alerts/{week.alert_id}"
    good = {"action": "snooze", "by": "Ana"}
    refusals = [
        (client.get("/api/alerts/A1"), 404, 'no alert "A1"'),
        (client.post("/api/alerts/A1", json=good), 404, 'no alert "A1"'),
        (client.get("/api/turbines"), 404, "not found"),
        (client.delete(own), 405, "not allowed"),
        (client.get("/api/alerts?stat=open"), 400, '"stat" is not a filter'),
        (client.get("/api/alerts?state=opened"), 400, '"opened" is not a state'),
        (client.post(own, data=good), 415, "application/json"),
        (client.post(own, data="{", content_type="application/json"), 400, "Invalid JSON"),
        (client.post(own, json=[good]), 400, "Send an object"),
        (client.post(own, json={"action": "snooze"}), 400, "Say who answers"),
        (client.post(own, json=good | {"workorder": "1"}), 400, 'Did you mean "work_order"'),
        (client.post(own, json=good | {"until": "1/7/25"}), 400, "until: "),
        (client.post(own, json=good | {"until": "9999-12-31"}), 400, "until: "),
        (client.post(own, json=good | {"action": "repair"}), 400, "is not an answer"),
        (client.post(own, json=good | {"action": "reopen"}), 400, "It has not ended"),
    ]
    for response, status, told in refusals:
        assert (response.status_code, told in response.json["error"]) == (status, True), told
    assert len(client.get(own).json["history"]) == 1


def test_it_needs_the_secret_and_signs_with_the_user(week):
    client, own = client_of(week, secret=SECRET), f"/api/alerts/{week.alert_id}"
    given = {"action": "confirm", "by": "Someone else"}
    for refused in (client.get("/api/alerts"), client.post(own, json=given, auth=("Maximo", "wrong"))):
        assert (refused.status_code, "secret" in refused.json["error"]) == (401, True)
        assert refused.headers["WWW-Authenticate"].startswith("Basic")
    assert client.post(own, json=given, auth=("Maximo", SECRET)).json["history"][-1]["by"] == "Maximo"


@pytest.mark.parametrize("headers", [{"Origin": "http://other.example"}, {"Sec-Fetch-Site": "cross-site"}])
def test_another_site_cannot_answer_through_it(week, headers):
    given = {"action": "dismiss", "by": "Ana"}
    assert client_of(week).post(f"/api/alerts/{week.alert_id}", json=given, headers=headers).status_code == 403
