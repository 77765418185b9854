"""--model opf and C++ agents with constraints, as real processes."""

import json

import numpy as np
import pandas as pd
import pytest
from harness import BUILD
from pooled_grid import EXAMPLE, read_case, region_of, solve_pooled, write_case
from scipy import optimize
from standing import NAMES
from workload_sites import WorkloadSites

OPF = ["--model", "opf"]
TRAIN = BUILD / "tests/constrained_client"
TRACKS = [(9, 1, 2), (0, 9, 1), (4, -7, 3)]


@pytest.fixture(scope="module")
def pooled():
    return solve_pooled(read_case())


def expect_cost(lab, cost):
    assert lab.result()["status"] == "converged"
    assert lab.result()["objective"] == pytest.approx(cost, rel=1e-6)


def write_regions(lab, case):
    return [lab.write(f"area{k}.m", write_case(region_of(case, k))) for k in (1, 2, 3)]


def test_voltages_flows_and_prices_are_those_of_the_pooled_grid(lab):
    case = read_case()
    case["bus"][0, 8] = 30
    run = lab.run(*OPF, "--data", lab.write("turned.m", write_case(case))).expect(0)
    cost, voltages, flows = solve_pooled(case)
    expect_cost(lab, cost)
    assert [site["name"] for site in lab.result()["sites"]] == ["area1", "area2", "area3"]
    buses, branches = (pd.read_csv(lab.out / f"{name}.csv") for name in ("buses", "branches"))
    assert list(buses.voltage) == pytest.approx(abs(voltages), abs=2e-4)
    assert list(buses.angle) == pytest.approx(np.degrees(np.angle(voltages)), abs=1e-2)
    assert list(branches.power_from) == pytest.approx(flows.real, abs=0.05)
    assert branches.loading.max() == pytest.approx(1, abs=1e-5)
    assert pd.read_csv(lab.out / "generators.csv").cost.sum() == pytest.approx(cost, rel=1e-6)

    costs = []
    for change in 0.5, -1:
        case["bus"][9, 2] += change
        costs.append(solve_pooled(case)[0])
    assert buses.price[9] == pytest.approx(costs[0] - costs[1], rel=1e-3)
    assert "most loaded branches" in run.out
    assert "nodal price" in (lab.out / "report.html").read_text()


@pytest.mark.parametrize("split", [["--sites", 1], ["--sites", 5], ["--site-column", "zone"]])
def test_any_split_gives_the_same_cost(lab, pooled, split):
    lab.run(*OPF, "--data", EXAMPLE, *split, "--loss", 0.3, "--deadline", "auto").expect(0)
    expect_cost(lab, pooled[0])


def test_operators_bring_their_own_regions_and_keep_their_own_values(lab, pooled):
    case = read_case()
    files = write_regions(lab, case)
    # The second has a base of its own, and lists a tie line from its own end.
    own = region_of(case, 2)
    own["branch"][:, 2:5] *= [2, 2, 0.5]
    own["branch"][-2, :2] = own["branch"][-2, 1::-1]
    files[1].write_text(write_case(own, base=200))
    server = lab.server(*OPF, "--agents", 3)
    clients = [lab.client(file, *["--share-solution"] * (file.stem == "area1")) for file in files]
    assert "stay at 'area2', 'area3'" in server.expect(0).out
    expect_cost(lab, pooled[0])
    assert list(pd.read_csv(lab.out / "buses.csv").bus) == [11, 12, 13, 14]
    kept = json.loads(clients[1].expect(0).out)["grid"]["buses"]
    assert [bus["voltage"] for bus in kept] == pytest.approx(abs(pooled[1][4:8]), abs=2e-4)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (3, 0.2, "give the tie line between the buses 24 and 31 different impedances"),
        (10, 0, "site 'area2' has a tie line from its bus 24 to bus 31, and no other site does"),
    ],
)
def test_regions_must_agree_on_their_tie_lines(lab, column, value, message):
    case = read_case()
    files = write_regions(lab, case)
    case["branch"][-1, column] = value
    files[2].write_text(write_case(region_of(case, 3)))
    lab.run(*OPF, "--site", *files).expect(1, message)


def test_a_run_goes_on_after_all_its_processes_have_ended(lab, pooled):
    lab.run(*OPF, "--data", EXAMPLE, "--max-rounds", 10).expect(3)
    assert lab.result()["status"] == "round_limit"
    lab.run(*OPF, "--data", EXAMPLE).expect(0, "resuming")
    expect_cost(lab, pooled[0])
    assert lab.result()["rounds"] <= 25


def test_an_overloaded_grid_is_diagnosed(lab):
    case = read_case()
    case["bus"][10, 2] = 130
    run = lab.run(*OPF, "--data", lab.write("overloaded.m", write_case(case))).expect(3)
    assert lab.result()["status"] == "infeasible"
    conflicts = pd.read_csv(lab.out / "conflicts.csv")
    assert set(conflicts.site) == {"area3"}
    assert "flow on branch 32-33" in run.out
    assert "whatever the other sites do" in run.out


def test_a_grid_and_a_table_are_not_taken_for_one_another(lab):
    lab.run("--model", "linear", "--formula", "y ~ x", "--data", EXAMPLE, "--sites", 2).expect(
        1, "is a power grid, which needs --model opf"
    )
    lab.run(*OPF, "--data", lab.write("rows.csv", "y,x\n1,2\n")).expect(1, "needs a MATPOWER case")


def test_standing_sites_approve_a_grid_and_keep_their_solutions(lab, standing, pooled):
    standing.start_hub()
    for name, file in zip(NAMES, write_regions(lab, read_case()), strict=True):
        standing.start_site(name, data=[file])
    job = standing.detach(*OPF)
    standing.sites[NAMES[0]].await_log("is waiting")
    assert "the tie lines" in standing.staff("approve", NAMES[0]).expect(0).out
    standing.approve(job)
    standing.fetch(job).expect(0)
    expect_cost(lab, pooled[0])
    assert "grid" not in lab.result()
    standing.sites[NAMES[2]].await_log("wrote")
    kept = json.loads((standing.state(NAMES[2]) / f"solution-{job}-1.json").read_text())
    assert [bus["bus"] for bus in kept["grid"]["buses"]] == [31, 32, 33, 34]


def best_depot():
    def total(depot):
        return sum((np.hypot(*(depot - track[:2])) - track[2]) ** 2 for track in TRACKS)

    return optimize.minimize(total, [1, 1], tol=1e-10)


def test_cpp_agents_get_their_solutions_and_multipliers(lab):
    server = lab.server("--model", "custom", "--agents", 3)
    agents = [
        lab.start(lab.address, f"t{k}", *track, program=TRAIN) for k, track in enumerate(TRACKS)
    ]
    server.expect(0)
    best = best_depot()
    expect_cost(lab, best.fun)
    assert lab.estimates() == pytest.approx(best.x, abs=1e-5)
    distance = np.hypot(*(best.x - TRACKS[0][:2]))
    multiplier = float(agents[0].expect(0).out.split()[-1])
    assert multiplier == pytest.approx(distance / TRACKS[0][2] - 1, rel=1e-4)


def test_an_agent_with_constraints_is_a_workload(lab):
    sites = WorkloadSites(lab)
    sites.start_hub()
    for name, track in zip(NAMES, TRACKS, strict=True):
        arguments = " ".join(map(str, track))
        sites.start_site(name, depot=f"{TRAIN} $FLEXALADIN_SERVER {name} {arguments} >{name}.txt")
    sites.submit("--model", "custom", "--workload", "depot").expect(0)
    expect_cost(lab, best_depot().fun)
    assert sites.noted(f"{NAMES[0]}.txt")[0] == "converged:"
