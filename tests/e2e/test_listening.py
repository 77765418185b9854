"""Which addresses a coordinator answers on, and what strangers cannot do to it."""

import resource
import socket
import urllib.request

import grpc
import pytest
from harness import SANITIZED, TIMEOUT
from pooled import FEW, FEW_JOB, assert_matches, few_fit
from raw_agent import OPTIONS, RawAgent


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def port_of(lab):
    return int(lab.address.split(":")[1])


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="loopback has no IPv6 address")


@needs_ipv6
def test_every_ipv4_address_is_no_ipv6_one(lab):
    tls = ["--tls", lab.certs("a") / "coordinator"]
    server = lab.server(*FEW_JOB, "--agents", 1, *tls, "--listen", f"0.0.0.0:{port_of(lab)}")
    server.await_log("listening")
    lab.status(*tls).expect(0)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("::1", port_of(lab)))


@needs_ipv6
def test_tls_and_metrics_on_the_ipv6_loopback(lab):
    tls = ["--tls", lab.certs("a") / "coordinator"]
    server = lab.server(
        *FEW_JOB, "--agents", 1, *tls, "--listen", "[::1]:0", "--metrics", "[::1]:0"
    )
    lab.status(*tls, "--server", server.await_log(r"listening on (\S+)")[1]).expect(0)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    page = direct.open(server.await_log(r"http://\[::1\]\S+")[0], timeout=TIMEOUT).read()
    assert b"flexaladin_seats 1" in page


def test_a_run_ends_and_is_saved_while_strangers_hold_every_connection(lab):
    server = lab.server(*FEW_JOB, "--agents", 3, "--deadline", "100ms")
    server.await_log("listening")
    resource.prlimit(server.popen.pid, resource.RLIMIT_NOFILE, (96, 96))
    for file in FEW:
        lab.client(file, "--loss", 0.5)
    server.await_log("joined", times=3)
    strangers = [socket.create_connection(("127.0.0.1", port_of(lab))) for _ in range(120)]
    server.expect(0, "cannot accept connections", "ulimit -n")
    assert_matches(lab.result(), few_fit())
    for each in strangers:
        each.close()


@pytest.mark.skipif(SANITIZED, reason="the sanitizer itself needs a descriptor for each check")
def test_it_accepts_again_after_descriptors_have_run_out(lab):
    server = lab.server(*FEW_JOB, "--agents", 3)
    server.await_log("listening")
    resource.prlimit(server.popen.pid, resource.RLIMIT_NOFILE, (3, 1024))
    for file in FEW:
        lab.client(file)
    server.await_log("cannot accept connections.*Too many open files")
    resource.prlimit(server.popen.pid, resource.RLIMIT_NOFILE, (1024, 1024))
    server.expect(0)
    assert_matches(lab.result(), few_fit())


@pytest.mark.parametrize("algorithm", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_compressed_messages_work_and_unpack_only_to_the_limit(lab, algorithm):
    compress = [("grpc.default_compression_algorithm", int(algorithm))]
    server = lab.server("--model", "custom", "--agents", 1)
    server.await_log("listening")
    before, bomb = server.memory_kib("VmHWM"), bytes(200 << 20)
    with RawAgent(lab.address, options=compress) as stranger:
        stranger.send_bytes(bomb)
        assert "unpacks to more than the limit of 4096" in stranger.receive("goodbye").message
    with grpc.insecure_channel(lab.address, [*OPTIONS, *compress]) as channel:
        call = channel.unary_unary("/flexaladin.v1.Coordinator/GetStatus").future(bomb)
        assert call.code() != grpc.StatusCode.OK
    assert server.memory_kib("VmHWM") < before + (100 << 10)
    with RawAgent(lab.address, 4, dimension=500, options=compress) as agent:
        agent.join("a")
        agent.serve()
    server.expect(0)
    assert lab.estimates() == [4] * 500


def test_a_hub_unpacks_an_analysts_call_only_to_the_limit(standing):
    standing.start_hub()
    with grpc.insecure_channel(standing.lab.address, OPTIONS, grpc.Compression.Gzip) as channel:
        watch = channel.unary_unary("/flexaladin.v1.Hub/Watch")
        assert "does not unpack" in watch.future(bytes(50 << 20)).details()
        # Job 7, over and over.
        assert "job 7" in watch.future(b"\x08\x07" * 1000).details()
