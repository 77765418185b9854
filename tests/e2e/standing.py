"""A hub with standing sites, for one test."""

import json
import re
import shutil

from harness import overriding, wait_until
from pooled import FEW

NAMES = [plan.stem for plan in FEW]
STUDY = """\
format-version = 1
title = "Visits <by> plan"
model = "poisson"

[[analysis]]
name = "counts"
formula = "visits ~ coinsurance + diseases + health"

[[analysis]]
name = "diseases"
model = "linear"
formula = "diseases ~ health + limitation"
"""


class Standing:
    """Each site has its own copy of its file. With `certs`, everyone uses TLS."""

    def __init__(self, lab, certs=None):
        self.lab, self.certs = lab, certs
        self.sites = {}
        self.files = {plan.stem: shutil.copy(plan, lab.folder) for plan in FEW}
        self.study = lab.write("study.toml", STUDY)

    def tls(self, folder):
        return ["--tls", self.certs / folder] if self.certs else []

    def start_hub(self, *flags):
        state = ["--state", self.lab.folder / "hub", "--allow-sites", ",".join(NAMES)]
        listen = ["--listen", self.lab.address, *self.tls("coordinator")]
        self.hub = self.lab.start("hub", *overriding([*listen, *state], flags))
        self.hub.await_log("listening")
        return self.hub

    def state(self, name):
        return self.lab.folder / "sites" / name

    def start_site(self, name, *flags, data=None, server=None):
        own = ["--name", name, "--state", self.state(name), *self.tls(f"sites/{name}")]
        link = ["--server", server or self.lab.address, "--data", *(data or [self.files[name]])]
        self.sites[name] = self.lab.start("site", *overriding([*own, *link], flags))
        return self.sites[name]

    def start(self, *site_flags):
        self.start_hub()
        for name in NAMES:
            self.start_site(name, *site_flags)
        self.hub.await_log("is connected", times=len(NAMES))
        return self

    def analyst(self, command, *arguments, who="analysts/ann"):
        return self.lab.start(command, *arguments, "--server", self.lab.address, *self.tls(who))

    def submit(self, *arguments, **options):
        return self.analyst("submit", "--out", self.lab.out, *arguments, **options)

    def detach(self, *arguments):
        return int(self.analyst("submit", "--detach", *arguments).expect(0).out)

    def fetch(self, job):
        return self.analyst("fetch", job, "--wait", "--out", self.lab.out)

    def job(self, job):
        return json.loads(self.analyst("jobs", job, "--json").expect(0).out)

    def await_job(self, job, **fields):
        wait_until(lambda: fields.items() <= self.job(job).items(), lambda: self.job(job))

    def staff(self, command, name, *arguments):
        return self.lab.start(command, "--state", self.state(name), *arguments)

    def approve(self, job, names=NAMES):
        for name in names:
            self.sites[name].await_log(rf"job {job} from .* is waiting")
            self.staff("approve", name, job).expect(0)

    def audit(self, name, **fields):
        lines = (self.state(name) / "audit.jsonl").read_text().splitlines()
        return [entry for entry in map(json.loads, lines) if fields.items() <= entry.items()]

    def result(self, analysis):
        return json.loads((self.lab.out / analysis / "result.json").read_text())

    def rounds(self):
        return len(re.findall(r"round +\d+  answered", self.hub.log))
