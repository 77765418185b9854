"""Links that go silent, are cut, or stay idle."""

import os
import time

from harness import wait_until
from pooled import FEW, FEW_JOB, assert_matches, few_fit


def wait_with_one_site(lab, relay, server_keepalive, client_keepalive):
    server = lab.server(*FEW_JOB, "--agents", 3, "--keepalive", server_keepalive)
    client = lab.client(FEW[0], "--server", relay.address, "--keepalive", client_keepalive)
    server.await_log("'plan-100' joined")
    return server, client


def finish(lab, server):
    for file in FEW[1:]:
        lab.client(file)
    server.expect(0)
    assert_matches(lab.result(), few_fit())


def test_client_notices_a_silent_link_and_reconnects(lab, relay):
    server, client = wait_with_one_site(lab, relay, "1h", "1s")
    relay.stall()
    client.await_log("lost the coordinator")
    server.await_log("'plan-100' joined", times=2)
    finish(lab, server)


def test_server_notices_a_silent_link(lab, relay):
    server, client = wait_with_one_site(lab, relay, "1s", "1h")
    relay.stall()
    server.await_log("'plan-100' is disconnected")
    assert "lost" not in client.log
    relay.cut()
    finish(lab, server)


def test_links_that_are_dropped_when_idle_are_made_again(lab, relay):
    relay.idle_limit = 0.5
    server, _ = wait_with_one_site(lab, relay, "1h", "1h")
    server.await_log("'plan-100' joined", times=3)
    finish(lab, server)


def test_a_long_wait_with_frequent_pings_keeps_its_one_link(lab, relay):
    server, client = wait_with_one_site(lab, relay, "1h", "1s")
    relay.idle_limit = 4
    # A server with gRPC's defaults sends too_many_pings at the third or fourth.
    time.sleep(7)
    finish(lab, server)
    assert client.expect(0).log.count("connected to") == 1


def test_links_cut_again_and_again_in_mid_run(lab, relay):
    relay.delay = 0.02
    server = lab.server(*FEW_JOB, "--agents", 3)
    for file in FEW:
        lab.client(file, "--server", relay.address)
    for cuts in range(1, 4):
        server.await_log(" round ", times=cuts)
        relay.cut()
        wait_until(lambda: any(link.open for link in relay.links) or not server.running, "a link")
    server.expect(0, "is back")
    assert_matches(lab.result(), few_fit())


def test_a_proxy_in_the_environment_is_not_used(lab, relay):
    proxy = f"http://{relay.address}"
    environment = {**os.environ, "http_proxy": proxy, "https_proxy": proxy, "no_proxy": ""}
    lab.run(*FEW_JOB, "--site", *FEW, "--patience", "20s", env=environment).expect(0)
