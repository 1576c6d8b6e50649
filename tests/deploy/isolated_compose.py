"""The steps of docs/deployment.md, in order, on one deployment."""

import json
import shutil

import pytest

from tests.deploy.engine import Engine, read_compose
from tests.deploy.image import Image
from tests.isolation import require_isolation
from tests.processes import wait_until
from tests.service.cases import BAKERY_OPTIMUM, TEAMS, write_bakery

require_isolation()


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    image, folder, files = map(tmp_path_factory.mktemp, ("image", "engine", "files"))
    write_bakery(files)
    shutil.copy(TEAMS / "job.toml", files)
    files.chmod(0o755)
    engine = Engine(read_compose(files)["services"], Image(image), folder)
    for name, service in engine.services.items():
        if "profiles" not in service:
            engine.up(name)
    yield engine
    for container in engine.containers:
        container.kill()
        print(f"--- {container.log.name}\n{container.log.read_text()[-1500:]}")


@pytest.fixture(scope="module")
def client(engine):
    """Runs a command in a client container, which is kept waiting to save starting each."""
    engine.start("client").wait()
    engine.services["client"] |= {"entrypoint": ["sleep"], "command": ["900"]}
    container = engine.start("client")

    def client(*words):
        done = container.execute("minorant", *words)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout) if "--json" in words else done.stdout.strip()

    client.container = container
    return client


def assert_solved(result):
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(BAKERY_OPTIMUM, rel=2e-6)


def pool(client):
    return [worker for worker in client("status", "--json")["workers"] if not worker["oracle"]]


def secrets(engine):
    return {file: file.read_text() for file in engine.volume("").glob("*-secrets/*")}


def test_the_teams_oracles_solve_their_job(client):
    job = client("submit", "job.toml")
    assert client("result", job, "--wait", "--json")["status"] == "optimal"


def test_each_container_has_a_token_of_its_own_and_no_privilege(engine):
    tokens = [text for file, text in secrets(engine).items() if file.name == "token"]
    assert len(set(tokens)) == len(tokens) == 6
    logs = "".join(container.log.read_text() for container in engine.containers)
    assert not any(token.strip() in logs for token in tokens)
    worker = engine.up("worker")
    assert worker.execute("ls", "/secrets").stdout.split() == ["master.pem", "token"]
    assert worker.execute("id", "-u").stdout.strip() == "10001"
    assert worker.execute("minorant", "status").returncode == 1  # a pool token is no client's


def test_the_page_is_served_over_tls(client):
    script = """
import ssl, urllib.request as web
token = {"Authorization": "Bearer " + open("/secrets/token").read().strip()}
trust = ssl.create_default_context(cafile="/secrets/master.pem")
for path in ("", "static/page.js", "style.css", "view"):
    request = web.Request("https://master:8080/" + path, None, token)
    print(web.urlopen(request, context=trust).read())
"""
    done = client.container.execute("python", "-c", script)
    assert "hydro/valley" in done.stdout, done.stderr


def test_scaling_up_and_killing_a_worker_mid_job_changes_no_answer(engine, client):
    first = engine.up("worker")
    wait_until(lambda: pool(client), "the first worker")
    # Frozen, it is sure to hold a request when it dies.
    first.freeze()
    job = client("submit", "bakery.cor", "--method", "proximal")
    wait_until(lambda: all(worker["pending"] for worker in pool(client)), "a request")
    first.kill()
    for replica in (1, 2):
        engine.start("worker", replica)
    assert_solved(client("result", job, "--wait", "--json"))
    wait_until(lambda: len(pool(client)) == 2, "the pool to be the two new workers")
    assert sum(worker["answered"] for worker in pool(client)) > 0


def test_a_second_up_keeps_the_secrets_and_the_jobs(engine, client):
    before, jobs = secrets(engine), client("status", "--json")["jobs"]
    engine.down("setup", "master")
    engine.await_health("master")
    assert secrets(engine) == before
    assert client("status", "--json")["jobs"] == jobs


def test_the_ray_profile_is_not_healthy_before_its_head_is_a_node(engine):
    head = engine.up("ray-head")
    starter = wait_until(lambda: head.find("gcs_server"), "Ray's control store").parent()
    starter.suspend()
    try:
        assert not engine.is_healthy("ray-head") or head.find("raylet")
    finally:
        starter.resume()


def test_the_ray_profile_solves_on_its_worker(engine):
    engine.up("ray-worker")
    done = engine.up("ray-head").execute(
        "minorant", "solve", "bakery.cor", "--method", "proximal", "--ray", "auto", "--json"
    )
    assert done.returncode == 0, done.stderr
    assert_solved(json.loads(done.stdout))
