"""A Flower server or client: flower_node.py SETTINGS_JSON [SITE].

A lost answer comes back at once and empty, so that Flower pays for no time-out. The server knows
the pooled objective, and stops in the round that reaches the target.
"""

import json
import socket
import sys
import time
from typing import Any

import flwr
import numpy as np
from datasets import Array
from flwr.common import ndarrays_to_parameters, parameters_to_ndarrays
from strategies import MOST_ROUNDS, Aggregator, Method, answer, is_lost

given = json.loads(sys.argv[1])
method = Method(given["epochs"], given["step"])
sites = [(data["x"], data["events"]) for data in map(np.load, given["files"])]


class Client(flwr.client.NumPyClient):  # type: ignore[misc]
    def fit(self, parameters: list[Array], config: dict[str, int]) -> Any:
        site = int(sys.argv[2])
        if is_lost(given["loss"], given["seed"], site, config["round"]):
            return [], 0, {"site": site}
        return answer(method, *sites[site], parameters[0]), len(sites[site][0]), {"site": site}


class Strategy(flwr.server.strategy.FedAvg):  # type: ignore[misc]
    def __init__(self) -> None:
        self.b = np.zeros(sites[0][0].shape[1])
        self.aggregator = Aggregator(method, sites)
        self.rounds = self.bytes = 0
        super().__init__(
            min_fit_clients=len(sites),
            min_available_clients=len(sites),
            fraction_evaluate=0,
            on_fit_config_fn=lambda number: {"round": number},
            initial_parameters=ndarrays_to_parameters([self.b]),
        )

    def aggregate_fit(self, number: int, results: list[Any], _failures: list[Any]) -> Any:
        kept = [result for _, result in results if result.num_examples > 0]
        answers = {each.metrics["site"]: parameters_to_ndarrays(each.parameters) for each in kept}
        self.b = self.aggregator.step(self.b, answers)
        self.rounds = number
        self.bytes += len(results) * self.b.nbytes + sum(
            a.nbytes for v in answers.values() for a in v
        )
        return ndarrays_to_parameters([self.b]), {}


class Server(flwr.server.Server):  # type: ignore[misc]
    def fit(self, num_rounds: int, timeout: float | None) -> Any:
        self.parameters = self.strategy.initial_parameters
        for number in range(1, num_rounds + 1):
            self.parameters = self.fit_round(number, timeout)[0]
            if self.strategy.aggregator.objective(self.strategy.b) <= given["target"]:
                break
        return flwr.server.History(), 0


def await_server() -> None:
    """Sooner than Flower's own back-off would find it."""
    host, port = given["address"].split(":")
    for _ in range(6000):
        with socket.socket() as probe:
            if probe.connect_ex((host, int(port))) == 0:
                return
        time.sleep(0.01)


if len(sys.argv) > 2:
    await_server()
    flwr.client.start_client(server_address=given["address"], client=Client().to_client())
else:
    strategy = Strategy()
    server = Server(client_manager=flwr.server.SimpleClientManager(), strategy=strategy)
    config = flwr.server.ServerConfig(num_rounds=MOST_ROUNDS)
    flwr.server.start_server(server_address=given["address"], server=server, config=config)
    objective = strategy.aggregator.objective(strategy.b)
    print(json.dumps({"rounds": strategy.rounds, "bytes": strategy.bytes, "objective": objective}))
