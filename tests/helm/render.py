"""render.py VALUES-AS-JSON prints the chart's objects as JSON, if Kubernetes' schemas accept them.

helm-sdkpy has no `helm template`, so it installs the chart on a stand-in that only takes notes.
"""

import asyncio
import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import helm_sdkpy
import kubernetes_validate

CHART = Path(__file__).parents[2] / "deploy/helm/flexaladin"
OLDEST, NEWEST = "1.25", "1.37"


def resources(version, *kinds):
    verbs = ["create", "get", "list", "update"]
    listed = [
        {"name": f"{k.lower()}s", "kind": k, "namespaced": True, "verbs": verbs} for k in kinds
    ]
    return {"kind": "APIResourceList", "groupVersion": version, "resources": listed}


APPS = {"groupVersion": "apps/v1", "version": "v1"}
KNOWN = {
    "/version": {"major": "1", "minor": "37", "gitVersion": "v1.37.0"},
    "/api": {"kind": "APIVersions", "versions": ["v1"]},
    "/apis": {"groups": [{"name": "apps", "versions": [APPS], "preferredVersion": APPS}]},
    "/api/v1": resources("v1", "Service", "Secret"),
    "/apis/apps/v1": resources("apps/v1", "StatefulSet"),
    "/api/v1/namespaces/default/secrets": {"kind": "SecretList", "apiVersion": "v1", "items": []},
}
created = []


class StandIn(BaseHTTPRequestHandler):
    def reply(self, code, body, kind="application/json"):
        self.send_response(code)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        absent = {"kind": "Status", "apiVersion": "v1", "reason": "NotFound", "code": 404}
        found = KNOWN.get(self.path.partition("?")[0], absent)
        self.reply(404 if found is absent else 200, json.dumps(found).encode())

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        # Helm keeps its own record of a release in a secret.
        if "/secrets" not in self.path:
            created.append(json.loads(body))
        self.reply(200, body, self.headers["Content-Type"])

    do_PUT = do_POST

    def log_message(self, *_):
        pass


server = ThreadingHTTPServer(("127.0.0.1", 0), StandIn)
threading.Thread(target=server.serve_forever, daemon=True).start()
kubeconfig = f"""apiVersion: v1
kind: Config
current-context: test
clusters: [{{name: test, cluster: {{server: "http://127.0.0.1:{server.server_port}"}}}}]
contexts: [{{name: test, context: {{cluster: test}}}}]
"""
install = helm_sdkpy.Install(helm_sdkpy.Configuration(kubeconfig=kubeconfig))
asyncio.run(install.run("ward", str(CHART), json.loads(sys.argv[1]), wait=False))
for each in created:
    for version in OLDEST, NEWEST:
        kubernetes_validate.validate(each, version, strict=True)
print(json.dumps({each["kind"]: each for each in created}))
