"""A process of the network benchmark: network_node.py SETTINGS_JSON [SITE].

It is a site of ours, or with a "mu" among the settings, Flower's server or one of its clients. The
weights after each round are saved in the settings' "folder".
"""

import json
import socket
import sys
import time
from pathlib import Path
from typing import Any

import torch
from network_task import ROUNDS, ROWS, SITES, Batches, network, train

given = json.loads(sys.argv[1])
model = network(given["seed"])


def save(after_round: int) -> None:
    """Any process may, since one of our sites can miss a round."""
    if not (path := Path(given["folder"], f"{after_round}.pt")).exists():
        torch.save(model.state_dict(), own := path.with_suffix(f".{'-'.join(sys.argv[2:])}part"))
        own.rename(path)


def serve_ours(site: int) -> None:
    import flexaladin.torch

    def on_round(start: flexaladin.RoundStart) -> None:
        batches.round = start.round
        save(start.round - 1)

    batches, optimizer = (
        Batches(given["seed"], site),
        torch.optim.SGD(model.parameters(), given["step"]),
    )
    flexaladin.run_agent(
        flexaladin.torch.Site(
            model, batches, torch.nn.functional.cross_entropy, optimizer=optimizer
        ),
        name=str(site),
        server=given["address"],
        on_round=on_round,
        loss=given["loss"],
        seed=given["seed"],
    )
    save(ROUNDS)


def arrays() -> list[Any]:
    return [each.numpy() for each in model.state_dict().values()]


def load(values: list[Any]) -> None:
    model.load_state_dict(dict(zip(model.state_dict(), map(torch.tensor, values), strict=True)))


def serve_flower(site: int) -> None:
    import flwr

    class Client(flwr.client.NumPyClient):  # type: ignore[misc]
        def fit(self, parameters: list[Any], config: dict[str, Any]) -> Any:
            batches.round = config["round"]
            if site in given["lost"][batches.round - 1]:
                return [], 0, {}
            load(parameters)
            train(model, batches, given["step"], config.get("proximal_mu", 0))
            return arrays(), ROWS // SITES, {}

    batches = Batches(given["seed"], site)
    host, port = given["address"].split(":")
    for _ in range(1200):
        with socket.socket() as probe:
            if probe.connect_ex((host, int(port))) == 0:
                break
        time.sleep(0.1)
    flwr.client.start_client(server_address=given["address"], client=Client().to_client())


def coordinate_flower() -> None:
    import flwr

    kind: Any = flwr.server.strategy.FedProx if given["mu"] else flwr.server.strategy.FedAvg

    class Strategy(kind):  # type: ignore[misc]
        def aggregate_fit(self, number: int, results: list[Any], failures: list[Any]) -> Any:
            arrived = [each for each in results if each[1].num_examples > 0]
            return super().aggregate_fit(number, arrived, failures)

    def record(number: int, parameters: list[Any], _config: Any) -> None:
        load(parameters)
        save(number)

    strategy = Strategy(
        min_fit_clients=SITES,
        min_available_clients=SITES,
        fraction_evaluate=0,
        evaluate_fn=record,
        on_fit_config_fn=lambda number: {"round": number},
        initial_parameters=flwr.common.ndarrays_to_parameters(arrays()),
        **({"proximal_mu": given["mu"]} if given["mu"] else {}),
    )
    config = flwr.server.ServerConfig(num_rounds=ROUNDS)
    flwr.server.start_server(server_address=given["address"], strategy=strategy, config=config)


if len(sys.argv) == 2:
    coordinate_flower()
else:
    (serve_flower if "mu" in given else serve_ours)(int(sys.argv[2]))
