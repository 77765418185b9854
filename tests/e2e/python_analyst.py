"""An analyst's script. It takes a hub's address and a folder of certificates, and prints JSON."""

import json
import sys

import flexaladin


def error_of(call):
    try:
        call()
    except flexaladin.HubError as error:
        return str(error)


with flexaladin.connect(sys.argv[1], tls=sys.argv[2]) as hub:
    formula = "visits ~ coinsurance + diseases + health"
    result = hub.fit(formula, model="poisson", deadline="auto")
    endless = {"model": "poisson", "formula": formula, "rounds": 10**9}
    study = hub.submit_study({"same": {"model": "poisson", "formula": formula}, "endless": endless})
    while hub.status(study).analyses != {"same": "converged", "endless": "running"}:
        pass
    hub.cancel(study)
    seen = {
        "table": result.table,
        "tests": hub.fit(formula, model="poisson", term_tests=True).findings["term_tests"],
        "covariance": result.covariance.tolist(),
        "repeated": [result.repeated, hub.result(study, "same").repeated],
        "states": [job.state for job in hub.jobs()],
        "errors": [
            error_of(lambda: hub.result(study, "endless")),
            error_of(lambda: hub.fit("visits ~ age")),
            error_of(lambda: hub.fit("visits ~ 1", deadline=5)),
            error_of(lambda: hub.fit("visits ~ 1", modle="cox")),
            error_of(lambda: hub.fit("visits ~ 1", tolerance=2)),
            error_of(lambda: hub.fit("y" * 300_000)),
        ],
        "lost": error_of(lambda: hub.result(flexaladin.JobId(study, "another"), "same")),
    }
    paper = {
        "chance": {"model": "logistic", "formula": "ill ~ diseases", "effect_of": "diseases"},
        "table": {"model": "describe", "formula": "ill ~ diseases", "weights": "overlap"},
        "lasso": {"model": "poisson", "formula": formula, "l1_path": [1, 0.01], "folds": "sites"},
    }
    derived = {"ill": "limitation > 0", "overlap": "abs(ill - predict(chance))"}
    results = hub.results(hub.submit_study(paper, derived=derived, labels={"ill": "Limited"}))
    seen["slope"] = results["chance"].frame().estimate["diseases"]
    seen["variance"] = results["chance"].frame("covariance").loc["diseases", "diseases"]
    seen["differences"] = list(results["chance"].frame("effects").difference)
    seen["balance"] = list(results["table"].frame("balance").smd)
    seen["penalties"] = list(results["lasso"].frame("path").l1)
    seen["no_curves"] = results["table"].frame("curves").survival.empty
    hub.remove(study)
    seen["removed"] = error_of(lambda: hub.status(study))
print(json.dumps(seen))
