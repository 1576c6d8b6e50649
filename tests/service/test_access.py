import shutil
import ssl
import subprocess
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPSConnection

import grpc
import pytest
from google.protobuf import descriptor_pool
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

from minorant.service.addresses import reach
from minorant.service.client import Client
from minorant.service.core import Settings
from minorant.service.server import Master, Ports
from minorant.service.views import ServiceError
from minorant.service.web.routes import create_app
from minorant_oracles.errors import InputError
from minorant_oracles.worker.crew import Crew
from minorant_oracles.worker.crew_duties import PoolCrewDuty
from minorant_oracles.worker.dialer import Dialer, Refused
from tests.isolation import require_programs, run_isolated
from tests.processes import wait_until
from tests.service.cases import bowl, write_job

CALLERS = ("nobody", "stranger", "revoked", "pool", "team", "client")
ADMITTED = {
    "grpc.health.v1.Health/Check": CALLERS,
    "grpc.health.v1.Health/Watch": CALLERS,
    "grpc.health.v1.Health/List": CALLERS,
    "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": ("pool", "team", "client"),
    "minorant.v1.Pool/Work": ("pool",),
    "minorant.v1.Oracles/Serve": ("team",),
    "minorant.v1.Jobs/Submit": ("client",),
    "minorant.v1.Jobs/Get": ("client",),
    "minorant.v1.Jobs/Survey": ("client",),
    "minorant.v1.Jobs/Watch": ("client",),
    "minorant.v1.Jobs/Fetch": ("client",),
    "minorant.v1.Jobs/Cancel": ("client",),
    "minorant.v1.Jobs/Resume": ("client",),
    "minorant.v1.Jobs/Delete": ("client",),
}
REFUSALS = (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED)


def first_status(channel, method, token):
    """How a call with one empty message fares, up to its first response."""
    metadata = [("authorization", f"Bearer {token}")] if token else []
    call = channel.stream_stream(f"/{method}")(iter([b""]), metadata=metadata)
    try:
        next(call, None)
    except grpc.RpcError as error:
        return error.code()
    call.cancel()
    return grpc.StatusCode.OK


def test_every_rpc_against_every_role(bench):
    tokens = {role: bench.token(role, role) for role in ("pool", "team", "client")}
    tokens |= {"nobody": "", "stranger": "mnt_0", "revoked": bench.token("old", "client")}
    bench.service.tokens.revoke("old")
    endpoint = bench.endpoint("client", "client")
    with endpoint.channel() as channel:
        question = iter([ServerReflectionRequest(list_services="")])
        (listing,) = ServerReflectionStub(channel).ServerReflectionInfo(
            question, metadata=endpoint.metadata
        )
        served = {
            f"{service.name}/{method.name}"
            for service in listing.list_services_response.service
            for method in descriptor_pool.Default().FindServiceByName(service.name).methods
        }
        assert served | {"grpc.health.v1.Health/List"} == set(ADMITTED)  # new in later gRPC
        for method in served:
            admitted = ADMITTED[method]
            for caller in CALLERS:
                status = first_status(channel, method, tokens[caller])
                if caller in admitted:
                    assert status not in (*REFUSALS, grpc.StatusCode.UNKNOWN), (method, caller)
                else:
                    assert status == REFUSALS[caller in CALLERS[3:]], (method, caller)


@pytest.mark.parametrize("name", ["thermal/coal", "hydro2/valley", "hydro", "hydro/<b>", "/hydro"])
def test_a_team_registers_only_under_its_own_name(bench, name):
    with pytest.raises(grpc.RpcError, match=r"may register only hydro/|TEAM/ORACLE"):
        bench.oracle(name, bowl, team="hydro")


def test_revoking_a_token_closes_its_streams(bench, tmp_path):
    leaving, staying = bench.oracle("a/bowl", bowl), bench.oracle("b/bowl", bowl)
    watch = bench.client.watch(bench.client.submit(write_job(tmp_path, "c/absent")))
    next(watch), next(watch)
    bench.service.tokens.revoke("a"), bench.service.tokens.revoke("planning")
    assert isinstance(leaving.end.exception(120), grpc.RpcError)
    with pytest.raises(ServiceError, match="the token planning is revoked"):
        next(watch)
    assert not staying.end.done()


def test_tokens_are_stored_hashed_and_a_name_is_free_once_revoked(bench, tmp_path):
    tokens, secret = bench.service.tokens, bench.token("bob", "client")
    stored = b"".join(file.read_bytes() for file in (tmp_path / "state").glob("minorant.*"))
    assert b"bob" in stored
    assert secret.removeprefix("mnt_").encode() not in stored
    with pytest.raises(InputError, match="revoke it first"):
        tokens.create("bob", "pool")
    assert bench.service.admits(secret)
    assert not bench.service.admits(bench.token("pool", "pool"))
    tokens.revoke("bob")
    assert bench.service.admits(tokens.create("bob", "client"))
    assert not bench.service.admits(secret)


@pytest.mark.parametrize("port", ["listen", "http"])
@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "localhost.example:1"])
def test_listening_beyond_loopback_takes_tls_or_a_flag(port, address):
    with pytest.raises(InputError, match="--insecure"):
        Ports(**{port: address})


def test_a_token_is_sent_beyond_loopback_only_over_tls_or_with_a_flag(tmp_path):
    run_isolated("tests/service/isolated_clear_token.py", tmp_path)


def test_a_port_that_is_taken_is_refused(bench, tmp_path):
    with pytest.raises(InputError, match="cannot listen"):
        Master(tmp_path / "other", Ports(bench.master.address), Settings())


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """Self-signed certificates, as a function from a name to the paths of it and its key."""
    require_programs("openssl")
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("master", "friend", "stranger"):
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-out {name}.crt -keyout {name}.key"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return lambda name: {
        "tls_cert": str(folder / f"{name}.crt"),
        "tls_key": str(folder / f"{name}.key"),
    }


@pytest.mark.parametrize("mutual", [False, True], ids=["TLS", "mutual TLS"])
def test_tls_admits_only_the_right_certificates(pem, tmp_path, mutual, monkeypatch):
    monkeypatch.setattr("minorant.service.client._PATIENCE_SECONDS", 0)
    authority = pem("friend")["tls_cert"] if mutual else None
    ports = Ports("127.0.0.1:0", **pem("master"), tls_client_ca=authority)
    trusting, doubting = ({"tls_ca": pem(name)["tls_cert"]} for name in ("master", "stranger"))
    with Master(tmp_path, ports, Settings()) as master:
        token = master.service.tokens.create("planning", "client")
        right = trusting | (pem("friend") if mutual else {})
        assert Client(master.address, token, **right).jobs() == []
        wrong = [{}, right | doubting] + [trusting, trusting | pem("stranger")] * mutual
        for settings in wrong:
            with pytest.raises(ServiceError, match=r"cannot reach.*TLS"):
                Client(master.address, token, **settings).jobs()
            endpoint = partial(reach, master.address, token, **settings)
            with closing(Crew(1, 0, 60)) as crew, pytest.raises(Refused, match="TLS"):
                Dialer(endpoint(), PoolCrewDuty(crew, "worker", "0"), endpoint).run()


def test_a_renewed_certificate_is_taken_up_and_open_connections_stay(pem, tmp_path, caplog):
    live = {kind: str(shutil.copy(file, tmp_path)) for kind, file in pem("master").items()}
    with Master(
        tmp_path / "state", Ports("127.0.0.1:0", "127.0.0.1:0", **live), Settings()
    ) as master:
        token = master.service.tokens.create("planning", "client")

        def page(name):
            trust = ssl.create_default_context(cafile=pem(name)["tls_cert"])
            connection = HTTPSConnection(master.http, context=trust)
            with closing(connection), suppress(ssl.SSLError):
                connection.request("GET", "/")
                return connection.getresponse().status
            return None

        before = Client(master.address, token, tls_ca=pem("master")["tls_cert"])
        assert before.jobs() == []
        shutil.copy(pem("friend")["tls_cert"], live["tls_cert"])
        wait_until(lambda: "stays in use" in caplog.text, "a complaint about the key")
        assert (page("master"), page("friend")) == (200, None)
        shutil.copy(pem("friend")["tls_key"], live["tls_key"])
        wait_until(lambda: page("friend") == 200)
        assert Client(master.address, token, tls_ca=pem("friend")["tls_cert"]).jobs() == []
        assert before.jobs() == []


def test_a_rotated_token_works_until_its_grace_ends(bench):
    tokens, old = bench.service.tokens, bench.token("bob", "client")
    new = tokens.rotate("bob", grace=3600)
    assert bench.service.admits(old) and bench.service.admits(new)
    newest = tokens.rotate("bob", grace=0)
    assert not bench.service.admits(new) and bench.service.admits(newest)
    tokens.revoke("bob")
    assert not (bench.service.admits(old) or bench.service.admits(newest))
    with pytest.raises(InputError, match="no live token"):
        tokens.rotate("bob", grace=0)


def test_a_token_can_be_limited_to_its_own_jobs(bench, tmp_path):
    tokens, file = bench.service.tokens, write_job(tmp_path, "a/absent")
    tokens.create("guest", "client", own_jobs=True)
    secret = tokens.rotate("guest", grace=0)
    guest, finished = Client(bench.master.address, secret), bench.client.submit(file)
    bench.client.cancel(finished)
    other, own = bench.client.submit(file), guest.submit(file)
    assert [view.id for view in guest.jobs()] == [own]
    assert len(bench.client.jobs()) == 3
    for call in (guest.job, guest.cancel, guest.resume, guest.delete, guest.result):
        for job in (other, finished):
            with pytest.raises(InputError, match="there is no job"):
                call(job)
    with pytest.raises(InputError, match="there is no job"):
        guest.submit(file, start_from=finished)
    page, headers = create_app(bench.service).test_client(), {"Authorization": f"Bearer {secret}"}
    shown = page.get(f"/view?job={other}", headers=headers).text
    assert own in shown and other not in shown
    assert page.post(f"/jobs/{other}/cancel", headers=headers).status_code == 404
    assert page.get(f"/jobs/{finished}/result.json", headers=headers).status_code == 404
    assert guest.cancel(own).status == "interrupted"


def test_a_key_that_is_not_the_certificates_is_named(pem, tmp_path):
    ports = Ports("127.0.0.1:0", **pem("master") | {"tls_key": pem("friend")["tls_key"]})
    with pytest.raises(InputError, match="is not this certificate's key"):
        Master(tmp_path, ports, Settings())
