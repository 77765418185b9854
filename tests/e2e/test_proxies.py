"""A CONNECT proxy with a password, under TLS, as the only way out."""

import os
from urllib.parse import quote

import pytest
from harness import overriding
from middleboxes import ConnectProxy
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from standing import NAMES, Standing

PASSWORD = "p@ss:w/ör%d"
# Only the proxy knows where this is.
HUB = "coordinator:443"


@pytest.fixture
def proxy(lab):
    with ConnectProxy(lab.address, HUB, f"ward:{PASSWORD}") as proxy:
        proxy.url = f"http://ward:{quote(PASSWORD, safe='')}@{proxy.address}/"
        yield proxy
    for process in lab.processes:
        assert "p@ss" not in process.log and "p%40ss" not in process.log


def test_a_client_and_status_go_through_it_whatever_no_proxy_says(lab, proxy):
    certs = lab.certs(*NAMES)
    server = lab.server(*FEW_JOB, "--agents", 3, "--tls", certs / "coordinator")
    server.await_log("listening")
    through = ["--server", HUB, "--tls", certs / "sites" / NAMES[0]]
    lab.client(FEW[0], *through, "--proxy", proxy.url, env=os.environ | {"no_proxy": "coordinator"})
    server.await_log("joined")
    status = lab.status(*through, env=os.environ | {"FLEXALADIN_PROXY": proxy.url})
    assert NAMES[0] in status.expect(0).out
    for file in FEW[1:]:
        lab.client(file, "--tls", certs / "sites" / file.stem)
    server.expect(0)
    assert_matches(lab.result(), few_fit())


def test_standing_sites_and_an_analyst_go_through_it(lab, proxy):
    certs = lab.certs(*NAMES)
    lab.start("certs", "--out", certs, "--analyst", "ann").expect(0)
    standing = Standing(lab, certs)
    standing.start_hub()
    for name in NAMES:
        standing.start_site(name, "--approve", "auto", "--proxy", proxy.url, server=HUB)
    through = ["--server", HUB, "--proxy", proxy.url, *standing.tls("analysts/ann")]
    lab.run(*FEW_JOB, *through, command="submit").expect(0)
    assert_matches(lab.result(), few_fit())


def test_each_fault_is_named_and_the_password_never_is(lab, proxy):
    certs = lab.certs(NAMES[0])
    lab.start("certs", "--out", certs / "other", "--host", "elsewhere").expect(0)
    lab.server(*FEW_JOB, "--agents", 1, "--tls", certs / "other/coordinator").await_log("listening")

    def client(url, *flags):
        tls = ["--tls", certs / "sites" / NAMES[0], "--patience", "1s"]
        return lab.client(FEW[0], *overriding(["--server", HUB, *tls, "--proxy", url], flags))

    client(proxy.address).expect(1, "needs a password", "407")
    client(f"http://ward:p@ss@{proxy.address}").expect(1, "refused the user and password")
    client(proxy.url, "--server", "coordinator:7451").expect(1, "does not allow a tunnel")
    client(proxy.url).expect(1, "not trusted", "must not inspect TLS")
    client(proxy.url, "--tls-ca", certs / "other/ca/ca.crt").expect(1, "but for elsewhere")
    client(proxy.url.replace("http", "https")).expect(2, "must start with http://")
    client("http://ward:p@ss@127.0.0.1:port").expect(2, "--proxy must be")
    lab.processes[2].kill()
    client(f"http://ward:p@ss@{lab.address}").expect(1, f"the proxy at {lab.address}", "refused")


def test_a_client_that_cannot_connect_mentions_the_environments_proxy(lab, proxy):
    environment = os.environ | {"https_proxy": proxy.url}
    lab.client(FEW[0], "--patience", "1s", env=environment).expect(1, "https_proxy", "--proxy")
    assert proxy.carried["up"] == 0
