"""A stand-in for IBM's service on loopback. It runs the submitted circuits on Aer, noiselessly."""

import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlparse

import jwt
import numpy as np
import qiskit_ibm_runtime
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

TOKEN = "made-up-token-0123456789"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/made-up:instance::"
SNAPSHOTS = Path(qiskit_ibm_runtime.__file__).parent / "fake_provider" / "backends"
CHARGE = 3


def _simulate(circuit, shots, seed):
    steps = [step for step in circuit.data if step.name != "delay"]
    used = list(dict.fromkeys(qubit for step in steps for qubit in step.qubits))
    plain = QuantumCircuit(used, circuit.clbits)
    for step in steps:
        if step.name.startswith("measure"):
            plain.measure(step.qubits, step.clbits)
        elif step.name.startswith("reset"):
            plain.reset(step.qubits)
        else:
            plain.append(step)
    job = AerSimulator().run(plain, shots=shots, seed_simulator=seed, memory=True)
    words = [int(word, 16) for word in job.result().data()["memory"]]
    return np.array(
        [[word >> bit & 1 for bit in range(circuit.num_clbits)] for word in words], bool
    )


class Service:
    """`fates[n]` is what becomes of the n-th accepted job; `hooks[moment]` runs once, then."""

    def __init__(self):
        self.jobs, self.fates, self.hooks = {}, {}, {}
        self.online, self.paused = {"ibm_boston": True, "ibm_miami": False}, False
        handler = type("Handler", (_Handler,), {"service": self})
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()

    def environment(self, home):
        url = f"http://127.0.0.1:{self.server.server_port}"
        (home / "credentials").touch()
        return {
            "IAM_URL": url,
            "GLOBAL_SEARCH_URL": url,
            "GLOBAL_CATALOG_URL": f"{url}/catalog",
            "QISKIT_IBM_URL": f"{url}/experimental",
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_INSTANCE": INSTANCE,
            "IBM_CREDENTIALS_FILE": str(home / "credentials"),
            "HOME": str(home),
        }

    def answer(self, method, path, query, body):
        if path.endswith("/identity/token"):
            now = int(time.time())
            token = jwt.encode({"iat": now, "exp": now + 3600}, "made-up" * 8)
            return {"access_token": token, "expires_in": 3600, "expiration": now + 3600}
        if path.endswith("/resources/search"):
            item = {"crn": INSTANCE, "service_plan_unique_id": "plan", "name": "test", "tags": []}
            return {"items": [item | {"doc": {"extensions": {"allocated": 1}}}]}
        if path.endswith("/backends"):
            return {"devices": [self._listing(name) for name in self.online]}
        if found := re.search(r"/backends/ibm_(\w+)/(\w+)$", path):
            return self._device(*found.groups())
        if "/sessions" in path:
            return {"id": "batch"}
        if path.endswith("/jobs"):
            return self._submit(json.loads(body)) if method == "POST" else self._list(query)
        if found := re.search(r"/jobs/([\w-]+)/?(\w*)$", path):
            return self._job(*found.groups())
        return {}

    def _listing(self, name):
        status = {"name": "online" if self.online[name] else "offline"}
        return {"name": name, "status": status, "qubits": 120, "queue_length": 0}

    def _device(self, name, part):
        if part == "status":
            online = self.online[f"ibm_{name}"]
            return {"state": online, "status": "active" if online else "maintenance"}
        kind = "conf" if part == "configuration" else "props"
        content = json.loads((SNAPSHOTS / name / f"{kind}_{name}.json").read_text())
        return content | {"backend_name": f"ibm_{name}"}

    def _hook(self, moment):
        hook = self.hooks.pop((moment, len(self.jobs)), None)
        return hook and hook()

    def _submit(self, request):
        if refusal := self._hook("before"):
            return refusal
        name = f"job-{len(self.jobs)}"
        self.jobs[name] = request | {"id": name, "fate": self.fates.get(len(self.jobs), "done")}
        return self._hook("accepted") or {"id": name, "backend": request["backend"]}

    def _list(self, query):
        self._hook("listed")
        jobs = [job for job in self.jobs.values() if set(query["tags"]) <= set(job["tags"])]
        return {"jobs": [self._describe(job) for job in jobs], "count": len(jobs)}

    def _describe(self, job):
        states = {
            "failed": {"status": "Failed", "reason": f"hardware fault for {TOKEN}"},
            "cancelled": {"status": "Cancelled"},
            "too long": {"status": "Cancelled", "reason": "ran too long", "reason_code": 1305},
            "queued": {"status": "Queued"},
        }
        usual = {"status": "Queued" if self.paused else "Completed"}
        about = {key: job[key] for key in ("id", "backend", "tags")}
        return about | {"program": {"id": "executor"}, "state": states.get(job["fate"], usual)}

    def _job(self, name, part):
        if name not in self.jobs:
            return 404
        job = self.jobs[name]
        if part == "cancel":
            job["fate"] = "cancelled"
        if part == "metrics":
            seconds = 0 if job["fate"] == "cancelled" else CHARGE
            return {"usage": {"status": "complete", "qpu_charge_time_seconds": seconds}}
        if part == "results" and job["fate"] == "unfetchable":
            return 403
        if part == "results":
            return self._results(job) if job["fate"] in ("done", "reversed", "zeros") else ""
        return self._describe(job)

    def program(self, job):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        return converter.decoder(converter.model(**job["params"]))[0]

    def _results(self, job):
        program, first = self.program(job), 10**9 * list(self.jobs).index(job["id"])
        job["bits"], data = [], []
        for index, item in enumerate(program.items):
            bits = _simulate(item.circuit, program.shots, first + 10**6 * index)
            job["bits"].append(bits)
            sent = {"reversed": bits[:, ::-1], "zeros": bits & False}.get(job["fate"], bits)
            tensor = CompressedTensorModel.from_numpy(np.ascontiguousarray(sent))
            data.append({"results": {item.circuit.cregs[0].name: tensor}, "metadata": {}})
        sent = job["params"]["quantum_program"]
        echoed = {key: sent[key] for key in ("passthrough_data", "semantic_role")}
        result = models.QuantumProgramResultModel(
            data=data, metadata={"chunk_timing": []}, **echoed
        )
        return result.model_dump_json()


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        url, body = urlparse(self.path), self.rfile.read(int(self.headers["Content-Length"] or 0))
        answer = self.service.answer(self.command, url.path, parse_qs(url.query), body)
        code, content = (answer, {"errors": []}) if isinstance(answer, int) else (200, answer)
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        try:
            self.send_response(code)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)
        except ConnectionError:
            pass  # the test killed the client

    do_GET = do_POST = do_PATCH = _serve

    def log_message(self, *_):
        pass
