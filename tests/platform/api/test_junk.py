"""Generated and absurd input, to the API and to every page."""

import itertools
import json
import random
import traceback
from io import StringIO
from urllib.parse import urlencode

import pytest
import schemathesis
from django.core.management import call_command
from django.test.client import ClientHandler
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from evokebase.accounts.tokens import issue_token
from tests.support import factories as make
from tests.support.junk import EFFORT, NUMBERS, TEXTS, Form, Forms, spoilt, undone
from tests.support.routes import routes
from tests.support.world import shared_world

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
JSON_JUNK = [*NUMBERS, *map(json.dumps, (*TEXTS, "9" * 5000, None, True, [], {}, [None], [[1]], {"\ud800": "\x00"}))]
# What pages read from their address without having a form for it.
QUERY = dict.fromkeys(
    [
        "page",
        "centre",
        "check",
        "date",
        "derivation",
        "engine",
        "patient",
        "preset",
        "scale",
        "state",
        "sweep",
        "variant",
    ]
)


@pytest.fixture(scope="module")
def _world(django_db_setup, django_db_blocker):
    with shared_world(django_db_blocker) as built:
        yield built


@pytest.fixture
def world(_world, db, settings):
    settings.API_REQUESTS_A_MINUTE = 10**9
    return _world


@pytest.fixture
def schema(world):
    handler = ClientHandler()

    def application(environ, start_response):
        with undone():
            response = handler(environ)
            body = response.getvalue()
        start_response(f"{response.status_code} {response.reason_phrase}", list(response.items()))
        return [body]

    return schemathesis.openapi.from_wsgi("/api/v1/schema/?format=json", application)


def operations(schema):
    return [result.ok() for result in schema.get_all_operations()]


def real_path(world, operation):
    kind = operation.path.split("/")[3]
    own = world.ids[f"{kind if kind == 'edss' else kind.removesuffix('s')}_id"]
    return {p.name: own if p.name == "id" else world.ids[p.name] for p in operation.path_parameters}


def sound_body(world, operation):
    """A body that is accepted. Random values would hardly get past the first check."""
    ids, kind = world.ids, operation.path.split("/")[3]
    if operation.method == "patch":
        row = make.api(world.owner).get(operation.path.format(**real_path(world, operation))).json()
        return {"reason": "x", "revision": row["revision"]}
    if operation.path_parameters:
        return {"reason": "x"} if "answer" not in operation.path else {}
    return {
        "patients": {"centre": "a", "code": "NEW-2", "birth_year": 1970},
        "visits": {"patient": ids["patient_id"], "date": "2020-01-02"},
        "edss": {"patient": ids["patient_id"], "date": "2020-01-02", "value": 2},
        "tests": {"recording": ids["eeg_recording_id"], "onset_s": 61},
        "cohorts": {"engine": "toy"},
        "runs": {"engine": "toy"} if "retrain" in operation.path else {"cohort": ids["cohort_id"]},
        "models": {"run": ids["run_id"], "variant": world.active_model.variant},
        "comparisons": {"first": world.active_model.pk, "second": ids["model_id"]},
        "imports": {"centre": "a"},
    }[kind]


class Crashes(dict):
    """Sends requests, and keeps one example for each line that raised."""

    def send(self, client, method, address, body="", content_type="application/json"):
        try:
            with undone():
                answer = client.generic(method.upper(), address, body, content_type)
                answer.getvalue()
        except Exception as error:
            ours = [frame for frame in traceback.extract_tb(error.__traceback__) if "/evokebase" in frame.filename]
            where = f"{ours[-1].filename}:{ours[-1].lineno}" if ours else address.split("?")[0]
            self.setdefault(where, f"{method} {address:.200} {body:.300}: {error!r:.200}")
            return 500
        if answer.status_code >= 500 and address.split("?")[0] != "/healthz":
            self.setdefault(address.split("?")[0], f"{method} {address:.200} {body:.300}: {answer.status_code}")
        return answer.status_code

    def __str__(self):
        return "\n".join(f"{where}\n  {example}" for where, example in self.items())


def encoded(values):
    return urlencode({name: value for name, value in values.items() if value is not None}, errors="surrogatepass")


def test_the_schema_is_valid_and_generates_without_warnings():
    call_command("spectacular", "--validate", "--fail-on-warn", stdout=StringIO())


def test_schemathesis_finds_no_crash_and_no_answer_that_the_schema_does_not_describe(world, schema):
    headers = {"Authorization": f"Token {issue_token(world.owner, 'test')}"}
    problems, served = {}, set()

    def attempt(case, aimed):
        if aimed:
            case.path_parameters = path
            if isinstance(case.body, dict):
                case.body |= sound
        response = case.call(headers=headers)
        if response.status_code < 300:
            served.add(case.operation.label)
        try:
            case.validate_response(response, checks=CHECKS)
        except BaseExceptionGroup as failures:
            problems.setdefault(case.operation.label, f"{failures.exceptions[0]}\n{failures}"[:1500])

    for operation in operations(schema):
        path, sound = real_path(world, operation), sound_body(world, operation) if operation.body else {}
        for mode in schemathesis.GenerationMode:
            if mode.is_positive or operation.body or operation.query:
                cases = given(operation.as_strategy(mode), st.sampled_from([True, True, True, False]))(attempt)
                settings(max_examples=3 * EFFORT, phases=[Phase.generate])(cases)()
    assert not problems, "\n\n".join(f"{label}: {text}" for label, text in problems.items())
    print("NOT SERVED", [operation.label for operation in operations(schema) if operation.label not in served])
    assert {operation.label for operation in operations(schema) if operation.method == "get"} <= served


def test_one_absurd_value_in_a_sound_api_request_is_no_crash(world, schema):
    client, rng, crashes, statuses = make.api(world.owner), random.Random(0), Crashes(), []
    components = schema.raw_schema["components"]["schemas"]
    for operation in operations(schema):
        address = operation.path.format(**real_path(world, operation))
        query = {p.name: "x" if p.name == "reason" else None for p in operation.query}
        for values in spoilt(query, NUMBERS + TEXTS, rng, 3 * EFFORT):
            crashes.send(client, operation.method, f"{address}?{encoded(values)}")
        if shape := operation.definition.raw.get("requestBody", {}).get("content", {}).get("application/json"):
            fields = dict.fromkeys(components[shape["schema"]["$ref"].split("/")[-1]]["properties"])
            fields |= {name: json.dumps(value) for name, value in sound_body(world, operation).items()}
            junk = JSON_JUNK + [
                form % value for form in ("[%s]", '{"folds": %s}') for value in rng.sample(JSON_JUNK, 9)
            ]
            objects = (
                "{" + ", ".join(f'"{name}": {value}' for name, value in values.items() if value is not None) + "}"
                for values in spoilt(fields, junk, rng, 8 * EFFORT)
            )
            for body in (*objects, *rng.sample(["[]", "null", "1", "{", "[" * 100_000], min(EFFORT, 5))):
                statuses.append(crashes.send(client, operation.method, address, body))
    assert not crashes, str(crashes)
    assert {200, 201, 400} <= set(statuses)


def forms_of_every_page(world, client):
    found = {}
    for route in routes():
        if not route.name.startswith(("api", "account_log", "schema")):
            path = world.url(route)
            with undone():
                answer = client.get(path)
            html = answer.text if "html" in answer.get("Content-Type", "") and not answer.streaming else ""
            for form in Forms(html, path).found:
                found.setdefault((form.method, form.action, *sorted(form.values)), form)
            if html and answer.status_code == 200:
                found["query", path] = Form("get", path, QUERY)
    return [form for form in found.values() if "logout" not in form.action]


def test_one_absurd_value_in_a_form_or_an_address_is_no_crash(world):
    client, rng, crashes, statuses = make.signed_in(world.owner), random.Random(0), Crashes(), []
    forms = forms_of_every_page(world, client)
    for form in forms:
        everything = (dict.fromkeys(form.values, junk) for junk in rng.sample(NUMBERS + TEXTS, min(EFFORT, 28)))
        for values in itertools.chain([{}], everything, spoilt(form.values, NUMBERS + TEXTS, rng, 2 * EFFORT)):
            if form.method == "get":
                crashes.send(client, "get", f"{form.action}?{encoded(values)}")
            else:
                statuses.append(
                    crashes.send(client, "post", form.action, encoded(values), "application/x-www-form-urlencoded")
                )
    assert not crashes, str(crashes)
    assert sum(form.method == "post" for form in forms) > 25 and {200, 302} <= set(statuses)


def test_an_id_beyond_any_column_is_not_found(world):
    client, crashes = make.signed_in(world.owner), Crashes()
    for route in routes():
        if "pk" in route.parameters or any(name.endswith("_id") for name in route.parameters):
            parts = world.url(route).split("/")
            for place in (place for place, part in enumerate(parts) if part.isdigit()):
                address = "/".join([*parts[:place], "9" * 25, *parts[place + 1 :]])
                assert {crashes.send(client, method, address) for method in ("get", "post")} <= {404, 405}, address
