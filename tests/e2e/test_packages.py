"""Users' own C++ agents, built from each kind of package outside the checkout, and run."""

import os
import shutil
from types import SimpleNamespace

import pytest
from harness import BUILD, ROOT, call
from packaging_support import CUSTOM, HOMES, make_git_url, meeting_point


def build(source, *flags):
    call("cmake", "-S", source, "-B", source / "build", "-G", "Ninja", *flags)
    call("cmake", "--build", source / "build", "--parallel", len(os.sched_getaffinity(0)))
    return source / "build" / source.name


def example(name, folder):
    return shutil.copytree(ROOT / "examples" / name, folder / name)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    prefix = folder / "prefix"
    call("cmake", "--install", BUILD, "--prefix", prefix)
    # Eigen would allocate in another way under these flags, if the package did not settle it.
    flags = [f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_CXX_FLAGS=-march=native"]
    names = ["custom_client", "resource_allocation"]
    return SimpleNamespace(prefix=prefix, **{n: build(example(n, folder), *flags) for n in names})


def meet(lab, agent, server=None):
    options = {"program": server} if server else {}
    server = lab.server(*CUSTOM, "--agents", 3, **options)
    agents = [lab.start(lab.address, name, *home, program=agent) for name, home in HOMES.items()]
    server.expect(0, "from differences")
    assert lab.estimates() == pytest.approx(meeting_point(), abs=1e-6)
    assert all("converged: meet at" in agent.expect(0).out for agent in agents)


def test_installed_program_and_library(lab, installed):
    meet(lab, installed.custom_client, installed.prefix / "bin" / "flexaladin")


def test_resource_allocation_gives_each_tenant_its_share(lab, installed):
    server = lab.server(*CUSTOM, "--demand", 100, "--agents", 3)
    tenants = {"backup": (1, 80), "video": (5, 40), "web": (3, 80)}
    program = installed.resource_allocation
    agents = [lab.start(lab.address, n, *each, program=program) for n, each in tenants.items()]
    server.expect(0, "ft-aladin")
    # Video is at its limit; the others' 1 + x are in proportion to their weights.
    assert lab.estimates() == pytest.approx([14.5, 40, 45.5], rel=1e-5)
    assert lab.result()["price"] == pytest.approx(-1 / 15.5, rel=1e-5)
    assert "converged: share 40," in agents[1].expect(0).out


def test_debian_package_holds_the_program_the_protocol_and_the_library(lab):
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", lab.folder, cwd=lab.folder)
    (package,) = lab.folder.glob("flexaladin_*.deb")
    assert "libgrpc++" in call("dpkg-deb", "--field", package, "Depends")
    call("dpkg-deb", "--extract", package, lab.folder / "root")
    usr = lab.folder / "root" / "usr"
    assert (usr / "share/flexaladin/proto/flexaladin/v1/coordinator.proto").exists()
    assert "Upstream-Name: grpc" in (usr / "share/doc/flexaladin/third-party-notices").read_text()
    # The unit must load without a complaint, and find its program where the package puts it.
    unit = (usr / "lib/systemd/system/flexaladin-site.service").read_text()
    here = lab.write("site.service", unit.replace("ExecStart=", f"ExecStart={usr}/bin/"))
    assert lab.start("verify", here, program="systemd-analyze").expect(0).log == ""
    (lab.folder / "root/etc").mkdir()
    call("systemd-sysusers", "--dry-run", "--root", lab.folder / "root")
    assert "systemd-sysusers" in call("dpkg-deb", "--info", package, "postinst")
    agent = build(example("custom_client", lab.folder), f"-DCMAKE_PREFIX_PATH={usr}")
    meet(lab, agent, usr / "bin" / "flexaladin")


def test_fetch_content_from_a_git_url(lab):
    git_url = make_git_url(lab.folder / "repository")
    source = example("custom_client", lab.folder)
    fetch = f"""include(FetchContent)
FetchContent_Declare(flexaladin GIT_REPOSITORY {git_url} GIT_TAG main)
FetchContent_MakeAvailable(flexaladin)"""
    lists = source / "CMakeLists.txt"
    lists.write_text(lists.read_text().replace("find_package(flexaladin REQUIRED)", fetch))
    # Unoptimised, the build is nearly all parsing of headers, which larger units share.
    meet(lab, build(source, "-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_UNITY_BUILD_BATCH_SIZE=40"))
