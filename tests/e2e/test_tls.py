"""Mutual TLS: who gets in, what the others are told, and that the run goes on."""

import json
import subprocess

import grpc
import pytest
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from raw_agent import OPTIONS, RawAgent

NAMES = [file.stem for file in FEW]


def openssl(*arguments, cwd):
    subprocess.run(["openssl", *map(str, arguments)], cwd=cwd, check=True, capture_output=True)


def issue(lab, authority, name, days=30, names=None):
    """A certificate from the openssl command, and the flags that use it."""
    stem = lab.folder / f"{name}-{days}"
    key, cert = f"{stem}.key", f"{stem}.crt"
    extra = ["-addext", f"subjectAltName={names}"] if names else []
    request = ["-newkey", "rsa:2048", "-nodes", "-keyout", key, "-subj", f"/CN={name}", *extra]
    openssl("req", "-new", *request, "-out", "request", cwd=lab.folder)
    signer = [
        "-CA",
        authority / "ca.crt",
        "-CAkey",
        authority / "ca.key",
        "-copy_extensions",
        "copy",
    ]
    openssl("x509", "-req", "-in", "request", *signer, "-days", days, "-out", cert, cwd=lab.folder)
    return ["--tls-ca", authority / "ca.crt", "--tls-cert", cert, "--tls-key", key]


def call_without_checks(lab, ca, cert=None, key=None):
    """The code of a status call from a client that does not check its own certificate first."""
    contents = [path and (lab.folder / path).read_bytes() for path in (ca, key, cert)]
    with grpc.secure_channel(
        lab.address, grpc.ssl_channel_credentials(*contents), OPTIONS
    ) as channel:
        call = channel.unary_unary("/flexaladin.v1.Coordinator/GetStatus").future(b"", timeout=60)
        return call.code()


def test_each_intruder_is_refused_with_the_cause_and_the_run_goes_on(lab):
    certs, foreign = lab.certs(*NAMES, "stranger"), lab.certs(*NAMES, folder="foreign")
    ca = certs / "ca" / "ca.crt"
    allowed = ["--allow-sites", ",".join(NAMES)]
    server = lab.server(*FEW_JOB, "--agents", 3, "--tls", certs / "coordinator", *allowed)
    first = lab.client(FEW[0], "--tls", certs / "sites" / NAMES[0])
    server.await_log("joined")

    lab.client(FEW[1]).expect(1, "needs TLS", "--tls")
    server.await_log("does not use TLS")
    lab.status().expect(1, "needs TLS")
    assert call_without_checks(lab, ca) == grpc.StatusCode.UNAVAILABLE
    server.await_log("did not return a certificate")

    outsider = ["--tls", foreign / "sites" / NAMES[1]]
    lab.client(FEW[1], *outsider).expect(1, "coordinator's certificate is not trusted")
    lab.client(FEW[1], *outsider, "--tls-ca", ca).expect(1, "refused the certificate of 'plan-50'")
    server.await_log("certificate verify failed")

    expired = issue(lab, certs / "ca", NAMES[1], days=-1)
    lab.client(FEW[1], *expired).expect(1, "expired at")
    assert call_without_checks(lab, *expired[1::2]) == grpc.StatusCode.UNAVAILABLE
    assert call_without_checks(lab, *issue(lab, certs / "ca", NAMES[1])[1::2]) == grpc.StatusCode.OK

    lab.client(FEW[0], "--tls", certs / "sites" / NAMES[1]).expect(
        1, "certificate is for 'plan-50'"
    )
    stranger = ["--tls", certs / "sites" / "stranger"]
    lab.client(FEW[1], *stranger, "--name", "stranger").expect(1, "--allow-sites")
    lab.status(*stranger).expect(1, "--allow-sites")
    status = json.loads(lab.status("--tls", certs / "coordinator", "--json").expect(0).out)
    assert [site["name"] for site in status["sites"]] == NAMES[:1]

    for file in FEW[1:]:
        lab.client(file, "--tls", certs / "sites" / file.stem)
    server.expect(0)
    assert "lost" not in first.expect(0).log
    assert_matches(lab.result(), few_fit())


def test_tls_client_is_told_of_a_plaintext_coordinator(lab):
    server = lab.server(*FEW_JOB, "--agents", 1)
    tls = ["--tls", lab.certs(NAMES[0]) / "sites" / NAMES[0]]
    lab.client(FEW[0], *tls).expect(1, "does not use TLS")
    lab.client(FEW[0])
    server.expect(0)


def test_client_checks_who_the_coordinator_is(lab):
    certs = lab.certs(*NAMES)
    site = ["--tls", certs / "sites" / NAMES[0]]
    elsewhere = issue(lab, certs / "ca", "hub", names="DNS:elsewhere.invalid")
    server = lab.server(*FEW_JOB, "--agents", 1, *elsewhere)
    lab.client(FEW[0], *site).expect(
        1, "certificate is not for '127.0.0.1', but for elsewhere.invalid"
    )
    server.kill()
    lab.server(*FEW_JOB, "--agents", 1, "--tls", certs / "sites" / NAMES[1])
    lab.client(FEW[0], *site).expect(1, "coordinator's certificate is not")


def test_certificates_from_another_authority_work_also_by_an_alternative_name(lab):
    key = ["-newkey", "rsa:2048", "-nodes", "-keyout", "ca.key"]
    openssl("req", "-x509", *key, "-subj", "/CN=Hospital CA", "-out", "ca.crt", cwd=lab.folder)
    tls = issue(lab, lab.folder, "hub", names="IP:127.0.0.1")
    server = lab.server("--model", "custom", "--agents", 1, *tls)
    ca, cert, key = issue(lab, lab.folder, "Ward 7", names="DNS:north.invalid")[1::2]
    contents = [(lab.folder / path).read_bytes() for path in (ca, key, cert)]
    with RawAgent(lab.address, 4, credentials=grpc.ssl_channel_credentials(*contents)) as agent:
        agent.join("north.invalid")
        agent.serve()
    server.expect(0)
    assert lab.estimates() == [4, 4]


def test_plaintext_beyond_loopback_needs_insecure_on_both_sides(lab):
    # An address that the program does not take for loopback, though it stays on this machine.
    address = lab.address.replace("127.0.0.1", "[::ffff:127.0.0.1]")
    job = [*FEW_JOB, "--agents", 1]
    lab.server(*job, "--listen", address).expect(2, "--tls", "--insecure")
    lab.server(*job, "--metrics", address).expect(2, "--metrics", "--insecure")
    lab.client(FEW[0], "--server", address).expect(2, "--tls", "--insecure")
    lab.status("--server", address).expect(2, "--insecure")
    server = lab.server(*job, "--listen", address, "--insecure")
    lab.client(FEW[0], "--server", address, "--insecure").expect(0)
    server.expect(0, "not encrypted")


def test_certs_keeps_keys_private_and_adds_a_site_without_touching_the_rest(lab):
    certs = lab.certs("a")
    before = {path: path.read_bytes() for path in certs.rglob("*.*")}
    assert {path.stat().st_mode & 0o777 for path in certs.rglob("*.key")} == {0o600}
    lab.certs("a", "Zürich")
    assert before == {path: path.read_bytes() for path in before}
    verify = ["verify", "-x509_strict", "-CAfile", "ca/ca.crt", "-purpose"]
    openssl(*verify, "sslclient", "sites/Zürich/tls.crt", cwd=certs)
    with pytest.raises(subprocess.CalledProcessError):
        openssl(*verify, "sslserver", "sites/a/tls.crt", cwd=certs)

    command = ["certs", "--out", certs]
    lab.start(*command, "--host", "10.1.2.3").expect(1, "--renew")
    lab.start(*command, "--host", "10.1.2.3", "--renew").expect(0)
    openssl(*verify, "sslserver", "-verify_ip", "10.1.2.3", "coordinator/tls.crt", cwd=certs)
    lab.start(*command, "--site", "../x").expect(2, "--site")
    lab.start(*command, "--host", "hub:7451").expect(2, "no port")
    mixed = ["--tls", certs / "sites/a", "--tls-key", certs / "sites/Zürich/tls.key"]
    lab.client(FEW[0], *mixed).expect(1, "is not the key of")
    lab.client(FEW[0], *mixed[:2], "--tls-ca", lab.write("empty", "")).expect(1, "no certificate")
