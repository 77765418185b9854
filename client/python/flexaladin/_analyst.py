"""An analyst's client of a hub."""

import csv
import getpass
import logging
import math
import os
import secrets
import time
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import grpc

from flexaladin._analysis import analysis_from
from flexaladin._channel import Endpoint, Tls
from flexaladin._diagnosis import find_lasting_fault
from flexaladin._protocol import HUB_METHODS, Study
from flexaladin._result import Result, result_from

_log = logging.getLogger("flexaladin")

_STUDY_VERSION = 1
# Once the hub has a job, its restart is worth waiting this many seconds for.
_TIME_FOR_RESTART = 600
_WORTH_RETRYING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)


class HubError(Exception):
    """The hub cannot be reached or refuses a call, or an analysis has no result."""


class JobId(int):
    """A job's number. A hub with an empty state gives the numbers out again, so this also holds
    the job's `uid`, and a call with it never gets another job."""

    uid: str

    def __new__(cls, number: int, uid: str = "") -> "JobId":
        job = super().__new__(cls, number)
        job.uid = uid
        return job


@dataclass(frozen=True)
class JobStatus:
    """As in hub.proto. `analyses` gives each one's state by its name."""

    id: int
    state: str
    message: str
    unapproved: list[str]
    offline: list[str]
    analyses: dict[str, str]


@dataclass(frozen=True)
class Round:
    """A round of an analysis, as in rounds.csv. A number that it lacks is NaN."""

    analysis: str
    round: int
    objective: float
    residual: float
    seconds: float
    answered: int


def connect(
    server: str = "127.0.0.1:7451",
    *,
    tls: str | os.PathLike[str] | Tls | None = None,
    insecure: bool = False,
    proxy: str | None = None,
    name: str | None = None,
    timeout: float = 10,
) -> "Hub":
    """Connects to a hub, and raises HubError if it does not answer within `timeout` seconds.

    `tls` is an analyst's folder from `flexaladin certs`, or the three files; without it, a hub that
    is not on loopback needs `insecure`, and the sites are told `name`, by default your account's.
    `proxy` is an HTTP proxy to go through, as http://USER:PASSWORD@HOST:PORT.
    """
    try:
        endpoint = Endpoint(server, tls, insecure, proxy)
    except ValueError as error:
        raise HubError(str(error)) from None
    hub = Hub(endpoint, name or _account_name(), timeout)
    hub.jobs()
    return hub


class Hub:
    """Use `connect` to get one.

    An analysis is given as the flags of `flexaladin submit`, with underscores: `model="cox"`,
    `max_rounds=50`, `deadline="auto"`, `only_sites=["north", "south"]`. A site's program is
    `workload="train"`, with `params={"rate": 0.1}`, and perhaps `start_from=` an earlier job.
    """

    def __init__(self, endpoint: Endpoint, name: str, timeout: float) -> None:
        self._endpoint, self._name, self._timeout = endpoint, name, timeout
        self._channel = endpoint.open_channel()

    def __enter__(self) -> "Hub":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def fit(self, formula: str = "", model: str | None = None, **flags: Any) -> Result:
        """Submits one analysis, and waits for its approval and its result."""
        return self.result(self.submit(formula, model, **flags))

    def submit(
        self, formula: str = "", model: str | None = None, *, refit: bool = False, **flags: Any
    ) -> int:
        """Gives the job's number at once. The model is "linear", or with a workload "custom"."""
        if model is None:
            model = "custom" if flags.get("workload") else "linear"
        return self.submit_study({"": {"formula": formula, "model": model, **flags}}, refit=refit)

    def submit_study(
        self,
        analyses: Mapping[str, Mapping[str, Any]],
        *,
        title: str = "",
        derived: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
        refit: bool = False,
    ) -> int:
        """The same for several analyses by name, which the sites approve together.

        `derived` and `labels` are a study file's tables of those names.
        """
        for flags in analyses.values():
            # The hub sees only the number, so this checks that it is still that job's.
            if isinstance(earlier := flags.get("start_from"), JobId):
                self.status(earlier)
        try:
            listed = [
                analysis_from(name, flags, derived or {}, labels or {})
                for name, flags in analyses.items()
            ]
        except ValueError as error:
            raise HubError(str(error)) from None
        study = Study(format_version=_STUDY_VERSION, title=title, analyses=listed)
        token = secrets.token_hex(16)
        fields: dict[str, Any] = {"token": token, "analyst": self._name, "refit": refit}
        if self._endpoint.tls:
            # Only an analyst with a certificate needs its library, which is slow to import.
            from flexaladin._signature import sign_study

            fields["signature"] = sign_study(study, self._endpoint.tls)
        accepted = self._call("Submit", self._timeout, study=study, **fields)
        return JobId(accepted.id, accepted.uid)

    def jobs(self) -> list[JobStatus]:
        return [_status_from(job) for job in self._call("ListJobs", self._timeout).jobs]

    def status(self, job: int) -> JobStatus:
        return _status_from(self._call("Watch", self._timeout, job=job))

    def cancel(self, job: int) -> None:
        self._call("Cancel", self._timeout, job=job)

    def remove(self, job: int) -> None:
        """Removes a job that has ended from the hub, with its results, for good."""
        self._call("Remove", self._timeout, job=job)

    def result(self, job: int, analysis: str = "") -> Result:
        """Waits for a job to end, and gives its result or, of a study, the named analysis's.

        The result's warnings, and a status other than "converged" or "finished", are also issued
        as Python warnings.
        """
        which = self._ended(job, analysis)
        result = result_from(self._call("Fetch", self._timeout, **which).result)
        if result.status not in ("converged", "finished"):
            warnings.warn(f"the fit ended as {result.status}", stacklevel=2)
        for warning in result.warnings:
            warnings.warn(warning, stacklevel=2)
        return result

    def results(self, job: int) -> dict[str, Result]:
        """The same for each analysis of a study, by name. One without a result gives a warning."""
        status = list(self._watch(job))[-1]
        job, results = JobId(status.id, status.uid), {}
        for each in status.analyses:
            if each.has_result:
                results[each.name] = self.result(job, each.name)
            else:
                reason = each.error or status.message
                warnings.warn(f"{each.name} has no result: {reason}", stacklevel=2)
        return results

    def follow(self, job: int) -> Iterator[Round]:
        """Yields each round of a job's analyses once, about a second late, until it ends."""
        seen: dict[int, int] = {}
        ended: set[int] = set()
        for status in self._watch(job):
            for index, analysis in enumerate(status.analyses):
                if index in ended or analysis.state == "pending":
                    continue
                if analysis.state != "running":
                    ended.add(index)
                which = {"job": JobId(status.id, status.uid), "analysis": index}
                listed = self._call(
                    "ListRounds", self._patience, after_round=seen.get(index, 0), **which
                )
                for row in csv.DictReader(listed.csv.splitlines()):
                    each = _round_from(analysis.name, row)
                    seen[index] = each.round
                    yield each

    def weights(self, job: int, analysis: str = "") -> bytes:
        """Waits for a job that trains, and gives its weights as the bytes of a safetensors file.

        `model.load_state_dict(safetensors.torch.load(weights))` takes them.
        """
        which = self._ended(job, analysis)
        output = self._call("Fetch", self._timeout, **which)
        if not output.weights_bytes:
            raise HubError(f"job {job} did not train any weights; its result has the solution")
        weights = bytearray()
        while len(weights) < output.weights_bytes and (
            part := self._call("FetchWeights", self._patience, offset=len(weights), **which).data
        ):
            weights += part
        if zlib.crc32(weights) != output.weights_crc:
            raise HubError(
                f"the hub's file outputs/{job}-{which['analysis']}.safetensors is damaged; submit "
                "the job again, or have the hub's operator copy that file from a backup"
            )
        return bytes(weights)

    @property
    def _patience(self) -> float:
        return max(self._timeout, _TIME_FOR_RESTART)

    def _ended(self, job: int, analysis: str) -> dict[str, int]:
        """Waits for a job to end, and gives the request's fields for an analysis with a result."""
        for latest in self._watch(job):
            status = latest
        names = [each.name for each in status.analyses]
        if analysis not in names:
            raise HubError(f"job {job} has no analysis {analysis!r}; it has {names}")
        index = names.index(analysis)
        if not status.analyses[index].has_result:
            raise HubError(f"job {job}: {status.analyses[index].error or status.message}")
        return {"job": JobId(status.id, status.uid), "analysis": index}

    def _watch(self, job: int) -> Iterator[Any]:
        """Yields the job's status now and whenever it changes, up to its end."""
        status, said = self._call("Watch", self._timeout, job=job), ""
        job, origin = JobId(status.id, status.uid), (status.submitted, status.analyst)
        yield status
        while not status.ended:
            if status.message and status.message != said:
                said = status.message
                _log.warning("job %d is %s; %s", job, status.state, said)
            status = self._call("Watch", self._patience, job=job, seen=status.revision)
            # A hub of an earlier release checks no uid.
            if (status.submitted, status.analyst) != origin:
                raise HubError(f"the hub's job {job} is now another one; submit it again")
            yield status

    def _call(self, method: str, patience: float, **fields: Any) -> Any:
        request, reply = HUB_METHODS[method]
        if isinstance(job := fields.get("job"), JobId):
            fields.update(job=int(job), uid=job.uid)
        server, give_up_at = self._endpoint.server, None
        while True:
            call: Any = self._channel.grpc.unary_unary(
                f"/flexaladin.v1.Hub/{method}", request.SerializeToString, reply.FromString
            )
            try:
                return call(request(**fields))
            except grpc.RpcError as error:
                code, details = error.code(), error.details()
            if code == grpc.StatusCode.UNIMPLEMENTED:
                raise HubError(f"{server} is not a hub, or is too old for {method}")
            if code not in _WORTH_RETRYING:
                raise HubError(details)
            give_up_at = give_up_at or time.monotonic() + patience
            if time.monotonic() >= give_up_at:
                cause = find_lasting_fault(self._endpoint) or f"{details}{self._endpoint.hint()}"
                raise HubError(f"gave up on the hub at {server}: {cause}")
            time.sleep(0.2)
            # The old one would wait ever longer between attempts, and keep an old address.
            self._channel.close()
            self._channel = self._endpoint.open_channel()


def _account_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return ""


def _status_from(job: Any) -> JobStatus:
    analyses = {each.name: each.state for each in job.analyses}
    number = JobId(job.id, job.uid)
    return JobStatus(
        number, job.state, job.message, list(job.unapproved), list(job.offline), analyses
    )


def _round_from(analysis: str, row: Mapping[str, str]) -> Round:
    def number(column: str) -> float:
        return math.nan if row[column] in ("", "NA") else float(row[column])

    return Round(
        analysis,
        int(number("round")),
        number("objective"),
        number("residual"),
        number("seconds"),
        int(number("answered")),
    )
