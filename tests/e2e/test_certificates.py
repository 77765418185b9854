"""A certificate's life: requested, signed, renewed, running out, and revoked."""

import shutil

import pytest
from harness import call
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from standing import NAMES, Standing


@pytest.fixture
def certs(lab):
    """Runs the command on the authority's folder."""
    return lambda *flags: lab.start("certs", "--out", lab.folder / "certs", *flags)


def request(lab, name, folder="own"):
    made = lab.start("certs", "--request", "--site", name, "--out", lab.folder / folder).expect(0)
    return lab.folder / folder, made.out.split()[3].rstrip(";")


def bring_back(lab, name, own):
    for file in "tls.crt", "ca.crt":
        shutil.copy(lab.folder / "certs/sites" / name / file, own)


def test_a_site_joins_with_a_key_that_never_left_it(lab, certs):
    authority = lab.certs("other")
    own, fingerprint = request(lab, NAMES[0])
    assert (own / "tls.key").stat().st_mode & 0o777 == 0o600
    assert request(lab, NAMES[0]) == (own, fingerprint)
    certs("--sign", own / "tls.csr", "--site", "north").expect(1, "asks for the name 'plan-100'")
    certs("--sign", own / "tls.key", "--site", NAMES[0]).expect(1, "no certificate request")
    certs("--sign", own / "tls.csr").expect(2)
    assert fingerprint in certs("--sign", own / "tls.csr", "--site", NAMES[0]).expect(0).out
    assert "kept" in certs("--site", NAMES[0]).expect(0).out
    assert fingerprint in certs("--site", NAMES[0], "--renew").expect(0).out
    assert not (authority / "sites" / NAMES[0] / "tls.key").exists()
    impostor, _ = request(lab, NAMES[0], "impostor")
    certs("--sign", impostor / "tls.csr", "--site", NAMES[0]).expect(1, "another key")

    bring_back(lab, NAMES[0], own)
    server = lab.server(*FEW_JOB, "--agents", 1, "--tls", authority / "coordinator")
    lab.client(FEW[0], "--tls", own).expect(0)
    server.expect(0)


@pytest.mark.parametrize(
    ("key", "usable"),
    [
        ("ec -pkeyopt ec_paramgen_curve:P-384", True),
        ("rsa:3072", True),
        ("ed25519", False),
        ("ed448", False),
        ("rsa-pss -pkeyopt rsa_keygen_bits:2048", False),
        ("ec -pkeyopt ec_paramgen_curve:P-521", False),
        ("ec -pkeyopt ec_paramgen_curve:secp256k1", False),
        ("ec -pkeyopt ec_paramgen_curve:brainpoolP256r1", False),
        ("ec -pkeyopt ec_paramgen_curve:P-256 -pkeyopt ec_param_enc:explicit", False),
    ],
)
def test_a_key_is_signed_only_if_a_site_can_join_with_it(lab, certs, key, usable):
    authority, own = lab.certs("other"), lab.write("own/tls.key", "").parent
    made = ["-newkey", *key.split(), "-nodes", "-keyout", "tls.key", "-out", "tls.csr"]
    call("openssl", "req", *made, "-subj", f"/CN={NAMES[0]}", cwd=own)
    signed = certs("--sign", own / "tls.csr", "--site", NAMES[0])
    if not usable:
        signed.expect(1, "gRPC cannot use", "P-256")
        return
    signed.expect(0)
    bring_back(lab, NAMES[0], own)
    server = lab.server(*FEW_JOB, "--agents", 1, "--tls", authority / "coordinator")
    lab.client(FEW[0], "--tls", own).expect(0)
    server.expect(0)


def test_a_request_from_openssl_gets_nothing_that_it_asks_for_but_its_name(lab, certs):
    authority = lab.certs("other")

    def sign(key):
        wishes = ["-addext", "basicConstraints=CA:TRUE", "-addext", "subjectAltName=DNS:other"]
        made = ["-newkey", key, "-nodes", "-keyout", "key", "-out", "csr", *wishes]
        call("openssl", "req", *made, "-subj", "/CN=a/OU=flexaladin analyst", cwd=lab.folder)
        return certs("--sign", lab.folder / "csr", "--site", "a")

    sign("rsa:1024").expect(1, "weak key")
    sign("rsa:2048").expect(0)
    text = call("openssl", "x509", "-noout", "-text", "-in", authority / "sites/a/tls.crt")
    assert "CA:FALSE" in text and "analyst" not in text and "other" not in text


def test_a_running_hub_drops_a_revoked_site_and_analyst(lab, certs):
    authority = lab.certs(*NAMES[1:])
    own, _ = request(lab, NAMES[0])
    certs("--sign", own / "tls.csr", "--site", NAMES[0]).expect(0)
    bring_back(lab, NAMES[0], own)
    certs("--analyst", "ann").expect(0)
    standing = Standing(lab, authority)
    hub = standing.start_hub()
    for name in NAMES:
        tls = ["--tls", own] if name == NAMES[0] else []
        standing.start_site(name, "--approve", "auto", *tls)
    hub.await_log("is connected", times=3)
    standing.analyst("jobs").expect(0)

    # The site still uses the certificate from before this renewal.
    certs("--site", NAMES[0], "--renew").expect(0)
    assert "2 certificates" in certs("--revoke", f"{NAMES[0]},ann").expect(0).out
    standing.sites[NAMES[0]].expect(1, "has been revoked")
    hub.await_log("it revokes 3 certificates")
    standing.analyst("jobs").expect(1, "has been revoked")
    lab.status("--tls", own).expect(1, "has been revoked")
    verify = ["verify", "-crl_check", "-CAfile", "ca.crt", "-CRLfile", authority / "ca/ca.crl"]
    lab.start(*verify, "tls.crt", program="openssl", cwd=own).expect(2, "certificate revoked")

    published = authority / "coordinator/ca.crl"
    published.write_text(published.read_text()[:200])
    hub.await_log("cut short; the revocations read before stay in force")
    standing.start_site(NAMES[0], "--tls", own).expect(1, "has been revoked")
    certs("--site", NAMES[0], "--renew").expect(1, "revoked certificate")
    certs("--revoke", "nobody").expect(1, "no certificate under that name")

    fresh, _ = request(lab, NAMES[0], "fresh")
    certs("--sign", fresh / "tls.csr", "--site", NAMES[0]).expect(0)
    bring_back(lab, NAMES[0], fresh)
    certs("--analyst", "ann", "--renew").expect(0)
    standing.start_site(NAMES[0], "--approve", "auto", "--tls", fresh)
    standing.submit(*FEW_JOB).expect(0)
    assert_matches(lab.result(), few_fit())
    assert "lost" not in standing.sites[NAMES[1]].log


def test_a_list_that_cannot_be_trusted_stops_the_start(lab, certs):
    job = [*FEW_JOB, "--agents", 1, "--tls", lab.certs("a") / "coordinator", "--tls-crl"]
    lab.server(*job, lab.certs("a", folder="foreign") / "ca/ca.crl").expect(1, "is not signed by")
    lab.server(*job, lab.write("empty", "")).expect(1, "not a revocation list")
    lab.server(*job, lab.folder / "absent").expect(2, "--tls-crl")


def test_the_folders_list_counts_whenever_its_authority_is_trusted(lab, certs):
    ours, theirs = lab.certs("a"), lab.certs("b", folder="foreign")
    certs("--revoke", "a").expect(0)
    job = [*FEW_JOB, "--agents", 1, "--tls", ours / "coordinator", "--listen", "127.0.0.1:0"]
    lab.server(*job, "--tls-ca", theirs / "ca/ca.crt").await_log("listening")
    both = lab.write("both", "".join((each / "ca/ca.crt").read_text() for each in (theirs, ours)))
    lab.server(*job, "--tls-ca", both).await_log("it revokes 1 certificate")


def test_an_authority_without_records_can_revoke_what_is_in_its_folders(lab, certs):
    authority = lab.certs(NAMES[0])
    shutil.rmtree(authority / "ca/issued")
    for path in list(authority.rglob("ca.crl")):
        path.unlink()
    server = lab.server(*FEW_JOB, "--agents", 2, "--tls", authority / "coordinator")
    client = lab.client(FEW[0], "--tls", authority / "sites" / NAMES[0])
    server.await_log("joined")
    certs("--revoke", NAMES[0]).expect(0)
    client.expect(1, "has been revoked")


def test_both_ends_warn_thirty_days_before_expiry(lab, certs):
    certs("--host", "hub", "--site", NAMES[0], "--days", 29).expect(0)
    certs("--site", NAMES[1], "--days", 31).expect(0)
    certs("--site", NAMES[0]).expect(0, "expires in 29 days")
    server = lab.server(*FEW_JOB, "--agents", 2, "--tls", lab.folder / "certs/coordinator")
    near, far = [
        lab.client(each, "--tls", lab.folder / "certs/sites" / each.stem) for each in FEW[:2]
    ]
    server.expect(0, "coordinator/tls.crt expires in 29 days", "of 'plan-100' expires in 29 days")
    assert server.log.count("expires") == 2
    near.expect(0, "tls.crt expires in 29 days")
    assert "expires" not in far.expect(0).log


def test_a_new_host_is_added_to_the_old_ones(lab, certs):
    certs("--host", "old.invalid,10.1.2.3,2001:db8::1").expect(0)
    certs("--host", "new.invalid", "--renew").expect(0)
    certs("--host", "old.invalid,10.1.2.3,2001:db8::1,new.invalid,::1").expect(0)


def test_an_intermediate_authority_serves_as_the_root(lab):
    def make(name, *flags):
        made = ["-newkey", "rsa:2048", "-nodes", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        call("openssl", "req", "-x509", *made, "-subj", f"/CN={name}", *flags, cwd=lab.folder)
        return ["--tls-ca=ward.crt", f"--tls-cert={name}.crt", f"--tls-key={name}.key"]

    make("root")
    make("ward", "-CA", "root.crt", "-CAkey", "root.key")
    by_ward = ["-CA", "ward.crt", "-CAkey", "ward.key", "-addext", "subjectAltName=IP:127.0.0.1"]
    server = lab.server(*FEW_JOB, "--agents", 1, *make("hub", *by_ward), cwd=lab.folder)
    site = make(NAMES[0], *by_ward)
    server.await_log("listening")
    # Only a failed connection is diagnosed. The fault here is the stranger's, not the hub's.
    stranger = lab.status(*make("stranger"), "--timeout", "1s", cwd=lab.folder)
    stranger.expect(1, "refused the certificate of 'stranger'")
    lab.client(FEW[0], *site, cwd=lab.folder).expect(0)
