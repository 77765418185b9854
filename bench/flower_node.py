"""A Flower server or client: flower_node.py SETTINGS_JSON [SITE].

A lost answer comes back empty, and the server then waits out the round's deadline, as it would for
one that never came.
"""

import json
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
        self.aggregator = Aggregator(method, sites)
        self.b = self.aggregator.start()
        self.rounds = self.bytes = 0
        self.lost_any = False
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
        self.rounds, self.lost_any = number, len(kept) < len(sites)
        self.bytes += len(results) * self.b.nbytes + sum(
            a.nbytes for v in answers.values() for a in v
        )
        return ndarrays_to_parameters([self.b]), {}


class Server(flwr.server.Server):  # type: ignore[misc]
    def fit(self, num_rounds: int, timeout: float | None) -> Any:
        self.parameters = self.strategy.initial_parameters
        self.client_manager().wait_for(len(sites))
        start = time.perf_counter()
        for number in range(1, num_rounds + 1):
            deadline = time.perf_counter() + given["deadline"]
            self.parameters = self.fit_round(number, timeout)[0]
            if self.strategy.lost_any:
                time.sleep(max(0, deadline - time.perf_counter()))
            if self.strategy.aggregator.is_done(self.strategy.b, given["least"]):
                break
        self.seconds = time.perf_counter() - start
        return flwr.server.History(), 0


if len(sys.argv) > 2:
    flwr.client.start_client(server_address=given["link"], client=Client().to_client())
else:
    strategy = Strategy()
    server = Server(client_manager=flwr.server.SimpleClientManager(), strategy=strategy)
    config = flwr.server.ServerConfig(num_rounds=MOST_ROUNDS)
    flwr.server.start_server(server_address=given["address"], server=server, config=config)
    result = {"rounds": strategy.rounds, "bytes": strategy.bytes, "seconds": server.seconds}
    print(json.dumps(result | {"objective": strategy.aggregator.objective(strategy.b)}))
