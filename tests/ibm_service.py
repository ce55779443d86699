"""A stand-in for IBM's service on loopback, with its limits. It runs circuits on Aer, noiselessly.

It keeps to the rate limit, the quota, each job's limit on time and the life of a batch. It fails
a job that does not fit the device, and shows a job only to the instance that sent it. It charges
in seconds or in resource units, hangs a Heron's job if the repetition delay is too short, prices a
dry run on the plans that have one, and returns a table of its timing.
"""

import json
import math
import re
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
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
MEASURE_RESET = 1412  # nanoseconds
WIDTH = 48  # the first rows of a chip, which the client reads far sooner than all of it
JOBS_A_MINUTE = 5
INITIALISATION = 2246  # dt
TIMEOUT = {"status": "Cancelled", "reason": "ran too long", "reason_code": 1305}


@dataclass
class Instance:
    """With `units_a_second` the quota is in resource units. `history` is seconds used before."""

    name: str
    pricing: str = "free"
    quota: float = 600
    queues: dict = field(default_factory=lambda: {"ibm_boston": 0, "ibm_miami": 0})
    dry_runs: bool = False  # Open and Pay-As-You-Go have none
    units_a_second: float | None = None
    history: float = 0


@cache
def _snapshot(chip, kind):
    content = json.loads((SNAPSHOTS / chip / f"{kind}_{chip}.json").read_text())

    def within(places):
        return [qubits for qubits in places if max(qubits) < WIDTH]

    if kind == "props":
        gates = [gate for gate in content["gates"] if max(gate["qubits"]) < WIDTH]
        return content | {"qubits": content["qubits"][:WIDTH], "gates": gates, "general": []}
    pairs = within(content["coupling_map"])
    gates = content["gates"]
    for gate in gates:
        if gate.get("coupling_map"):
            gate["coupling_map"] = within(gate["coupling_map"])
    content |= {"n_qubits": WIDTH, "coupling_map": pairs, "coords": content["coords"][:WIDTH]}
    if any(gate["gate"] == "rzz" for gate in _snapshot(chip, "props")["gates"]):
        gates.append(
            {"name": "rzz", "parameters": ["theta"], "qasm_def": "", "coupling_map": pairs}
        )
        for key in ("basis_gates", "supported_instructions"):
            content[key] = [*content[key], "rzz"]
    return content | {"gates": gates}


def _with_measure_reset(content):
    """Add measure_reset_2 to a configuration or to properties, as live Herons list it."""
    name = "measure_reset_2"
    if "n_qubits" in content:
        signature = {"name": name, "num_clbits": 1, "num_qubits": 1, "parameters": []}
        return content | {
            "supported_instructions": [*content["supported_instructions"], name],
            "instruction_signatures": [*content["instruction_signatures"], signature],
        }
    date = content["last_update_date"]
    length = {"name": "gate_length", "unit": "ns", "value": MEASURE_RESET, "date": date}
    gates = [{"gate": name, "qubits": [qubit], "parameters": [length]} for qubit in range(WIDTH)]
    return content | {"gates": content["gates"] + gates}


def _misfit(circuit, chip):
    configuration = _with_measure_reset(_snapshot(chip, "conf"))
    for step in circuit.data:
        on = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name not in configuration["supported_instructions"]:
            return f"{step.name} is not supported"
        if on[1:] and on not in configuration["coupling_map"]:
            return f"{on} are not coupled"
        if step.name == "delay" and step.params[0] < 2:
            return "a delay is below the minimum length"
        if step.name == "rzz" and not 0 < step.params[0] <= math.pi / 2:
            return "an rzz angle is out of range"
    return None


@cache
def _lengths(chip):
    """Return the length in dt of each instruction, by name and qubits."""
    properties, dt = _snapshot(chip, "props"), _snapshot(chip, "conf")["dt"]

    def ticks(entries, name):
        return round(next((e["value"] for e in entries if e["name"] == name), 0) / dt)

    lengths = {
        ("measure", (qubit,)): ticks(entries, "readout_length")
        for qubit, entries in enumerate(properties["qubits"])
    }
    for gate in _with_measure_reset(properties)["gates"]:
        lengths[gate["gate"], tuple(gate["qubits"])] = ticks(gate["parameters"], "gate_length")
    return lengths


def _timing(circuit, chip, reading_grid):
    """Schedule each step as soon as it can start, and a reading only on the grid."""
    free_at, lines = defaultdict(lambda: INITIALISATION), []
    for step in circuit.data:
        on = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        start = max(free_at[qubit] for qubit in on)
        length = step.params[0] if step.name == "delay" else _lengths(chip)[step.name, on]
        row = f"main,{step.name}_{'_'.join(map(str, on))}"
        if step.name.startswith("measure"):
            start += -start % reading_grid
        if step.name.startswith(("measure", "reset")):  # a reset is a reading too
            lines.append(f"{row},Qubit {on[0]},{start},64,play")
            lines.append(f"{row},Qubit {on[0]},{start + 64},108,play")
            lines.append(f"{row},AWGR0_{on[0]},{start + 111},{length - 111},capture")
        elif step.name != "delay":
            pulse = "play" if length else "shift_phase"
            lines += [f"{row},Qubit {qubit},{start},{length},{pulse}" for qubit in on]
        free_at.update(dict.fromkeys(on, start + length))
    return {"timing": "\n".join(lines) + "\n", "circuit_duration": max(free_at.values())}


def _hangs(job):
    delay, chip = job["params"]["options"].get("rep_delay"), job["backend"].split("_")[1]
    heron = _snapshot(chip, "conf")["processor_type"]["family"] == "Heron"
    return heron and delay is not None and round(1e6 * delay, 6) < 20


def _simulate(circuit, shots, seed):
    steps = [step for step in circuit.data if step.name != "delay"]
    used = list(dict.fromkeys(qubit for step in steps for qubit in step.qubits))
    plain = QuantumCircuit(used, circuit.clbits)
    for step in steps:
        if step.name.startswith("measure"):
            plain.measure(step.qubits, step.clbits)
            if step.name.startswith("measure_reset"):
                plain.reset(step.qubits)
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
    """`fates[n]` is what becomes of the n-th accepted job; `hooks[moment]` runs once, then.

    Each job takes `charge` seconds. With None, it takes what users' logs of charges fit.
    """

    def __init__(self):
        self.jobs, self.fates, self.hooks = {}, {}, {}
        self.online, self.paused = {"ibm_boston": True, "ibm_miami": False}, False
        self.instances = {INSTANCE: Instance("test")}
        self.clock, self.arrivals, self.refusals = time.monotonic, [], 0
        self.charge, self.usage_field = CHARGE, "qpu_charge_time_seconds"
        self.batches, self.jobs_a_batch = [], math.inf  # that many run before a batch expires
        self.dry_runs, self.cannot_measure, self.withdrawn = {}, set(), set()
        self.offers_measure_reset = False
        self.timeout, self.reading_grid, self.table = TIMEOUT, 1, None  # `table` replaces ours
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
            "USAGE_DATA_OPT_OUT": "True",  # else each request inspects the whole stack
        }

    def answer(self, path, query, body, crn):
        if path.endswith("/identity/token"):
            now = int(time.time())
            token = jwt.encode({"iat": now, "exp": now + 3600}, "made-up" * 8)
            return {"access_token": token, "expires_in": 3600, "expiration": now + 3600}
        if path.endswith("/resources/search"):
            common = {"tags": [], "doc": {"extensions": {"allocated": 1}}}
            items = [
                common | {"crn": name, "service_plan_unique_id": each.pricing, "name": each.name}
                for name, each in self.instances.items()
            ]
            return {"items": items}
        if found := re.search(r"/catalog/(\w+)$", path):
            return {"metadata": {"pricing": {"type": found[1]}}}
        if path.endswith("/instances/usage"):
            return self._quota(crn)
        if path.endswith("/backends"):
            return {"devices": list(self._listing(self.instances[crn]))}
        if found := re.search(r"/backends/(ibm|mock)_(\w+)/(\w+)$", path):
            return self._device(*found.groups(), self.instances[crn])
        if path.endswith("/sessions"):
            self.batches.append(f"batch-{len(self.batches)}")
        if "/sessions" in path:
            return {"id": self.batches[-1]}
        if path.endswith("/jobs"):
            return self._submit(json.loads(body), crn) if body else self._list(query, crn)
        if found := re.search(r"/jobs/([\w-]+)/?(\w*)$", path):
            return self._job(*found.groups(), crn)
        return {}

    def spent(self, crn=INSTANCE):
        return sum(self._charge(job) for job in self.jobs.values() if job["crn"] == crn)

    def _quota(self, crn):
        instance = self.instances[crn]
        seconds = instance.history + self.spent(crn)
        if not instance.units_a_second:
            return {"usage_limit_seconds": instance.quota, "usage_consumed_seconds": seconds}
        usage = {"usage_limit_ru": instance.quota}
        usage["usage_consumed_ru"] = seconds * instance.units_a_second
        if self.usage_field != "value":  # the fields in seconds are still there
            usage["usage_consumed_seconds"] = seconds
        return usage

    def _usage(self, job):
        usage = {"status": "complete", self.usage_field: self._charge(job)}
        if rate := self.instances[job["crn"]].units_a_second:
            usage["value"] = rate * self._charge(job)
        return usage

    def _needs(self, job):
        """Return the seconds that a job would take with no limit."""
        if _hangs(job):
            return math.inf
        if self.charge is not None:
            return self.charge
        program, chip = self.program(job), job["backend"].split("_")[1]
        about = _snapshot(chip, "conf")
        delay = job["params"]["options"].get("rep_delay") or 1e-6 * about["default_rep_delay"]
        ticks = [_timing(item.circuit, chip, 1)["circuit_duration"] for item in program.items]
        shots = [delay + 6.5e-6 + 1e-9 * about["dt"] * (each - INITIALISATION) for each in ticks]
        return 3 + 5e-3 * len(shots) + program.shots * sum(shots)

    def _charge(self, job):
        return 0 if job["fate"] in ("cancelled", "expired", "invalid") else job["seconds"]

    def _listing(self, instance):
        for name, length in instance.queues.items():
            status = {"name": "online" if self.online[name] else "offline"}
            entry = {"name": name, "status": status, "qubits": WIDTH, "queue_length": length}
            yield entry
            if instance.dry_runs:
                yield entry | {"name": name.replace("ibm", "mock"), "class": "mock"}

    def _device(self, kind, chip, part, instance):
        name = f"ibm_{chip}"
        if part == "status":
            online, length = self.online[name], instance.queues[name]
            status = "active" if online else "maintenance"
            return {"state": online, "status": status, "length_queue": length}
        content = _snapshot(chip, "conf" if part == "configuration" else "props")
        if self.offers_measure_reset:
            content = _with_measure_reset(content)
        if name in self.cannot_measure and part == "configuration":
            content = content | {"supported_features": []}
        if part == "configuration":
            content = content | {
                key: [name for name in content[key] if name not in self.withdrawn]
                for key in ("basis_gates", "supported_instructions")
            }
            content["gates"] = [g for g in content["gates"] if g["name"] not in self.withdrawn]
        return content | {"backend_name": f"{kind}_{chip}"}

    def _hook(self, moment):
        hook = self.hooks.pop((moment, len(self.jobs)), None)
        return hook and hook()

    def _submit(self, request, crn):
        kind, chip = request["backend"].split("_")
        misfits = (_misfit(item.circuit, chip) for item in self.program(request).items)
        job = request | {"crn": crn, "misfit": next(filter(None, misfits), None)}
        if kind == "mock":
            name, fate = f"dry-{len(self.dry_runs)}", self.fates.get("dry run", "done")
            self.dry_runs[name] = job | {"id": name, "fate": fate, "seconds": self._needs(job)}
            return {"id": name, "backend": request["backend"]}
        if refusal := self._hook("before"):
            return refusal
        if sum(self.clock() - arrival < 60 for arrival in self.arrivals) >= JOBS_A_MINUTE:
            self.refusals += 1
            return 429
        self.arrivals.append(self.clock())
        name, seconds = f"job-{len(self.jobs)}", min(self._needs(job), request["cost"])
        self.jobs[name] = job | {"id": name, "fate": self._fate(job), "seconds": seconds}
        return self._hook("accepted") or {"id": name, "backend": request["backend"]}

    def _fate(self, job):
        if job["misfit"]:
            return "invalid"
        if (
            sum(j["session_id"] == job["session_id"] for j in self.jobs.values())
            >= self.jobs_a_batch
        ):
            return "expired"
        instance, needs = self.instances[job["crn"]], self._needs(job)
        used = instance.history + self.spent(job["crn"]) + min(needs, job["cost"])
        if used * (instance.units_a_second or 1) > instance.quota:
            return "failed"
        return "too long" if needs >= job["cost"] else self.fates.get(len(self.jobs), "done")

    def _list(self, query, crn):
        wanted = set(query.get("tags", ()))
        if wanted:
            self._hook("listed")
        jobs = [j for j in (self.dry_runs | self.jobs).values() if j["crn"] == crn]
        jobs = [job for job in jobs if wanted <= set(job.get("tags") or ())]
        jobs = jobs if wanted else []
        return {"jobs": [self._describe(job) for job in jobs], "count": len(jobs)}

    def _describe(self, job):
        states = {
            "failed": {"status": "Failed", "reason": f"hardware fault for {TOKEN}"},
            "invalid": {"status": "Failed", "reason": job["misfit"]},
            "cancelled": {"status": "Cancelled"},
            "withdrawn": {"status": "Cancelled", "reason": "Cancelled by the administrator"},
            "expired": {"status": "Cancelled", "reason": "Session has been closed"},
            "too long": self.timeout,
            "queued": {"status": "Queued"},
        }
        queued = self.paused and job["id"] in self.jobs  # a dry run waits for no device
        usual = {"status": "Queued" if queued else "Completed"}
        about = {key: job.get(key) for key in ("id", "backend", "tags")}
        return about | {"program": {"id": "executor"}, "state": states.get(job["fate"], usual)}

    def _job(self, name, part, crn):
        job = (self.jobs | self.dry_runs).get(name)
        if not job or job["crn"] != crn:
            return 404
        if part == "cancel":
            job["fate"] = "cancelled"
        if part == "metrics":
            return {"usage": self._usage(job), "timestamps": {"running": "2026-01-01T00:00:00Z"}}
        if part == "results" and job["fate"] == "unfetchable":
            return 403
        if part == "results":
            answers = job["fate"] in ("done", "reversed", "zeros", "noise")
            return self._results(job) if answers else ""
        return self._describe(job)

    def program(self, job):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        return converter.decoder(converter.model(**job["params"]))[0]

    def _results(self, job):
        program, first = self.program(job), 10**9 * list(self.jobs).index(job["id"])
        job["bits"], data = [], []
        for index, item in enumerate(program.items):
            bits = _simulate(item.circuit, program.shots, first + 10**6 * index)
            if job["fate"] == "noise" and item is not program.items[-1]:
                bits = np.random.default_rng(index).random(bits.shape) < 0.5
            job["bits"].append(bits)
            sent = {"reversed": bits[:, ::-1], "zeros": bits & False}.get(job["fate"], bits)
            tensor = CompressedTensorModel.from_numpy(np.ascontiguousarray(sent))
            metadata = {}
            if job["params"]["options"].get("scheduler_timing"):
                timing = _timing(item.circuit, job["backend"].split("_")[1], self.reading_grid)
                metadata["scheduler_timing"] = timing | {"timing": self.table or timing["timing"]}
            data.append({"results": {item.circuit.cregs[0].name: tensor}, "metadata": metadata})
        sent = job["params"]["quantum_program"]
        echoed = {key: sent[key] for key in ("passthrough_data", "semantic_role")}
        result = models.QuantumProgramResultModel(
            data=data, metadata={"chunk_timing": []}, **echoed
        )
        return result.model_dump_json()


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        url, body = urlparse(self.path), self.rfile.read(int(self.headers["Content-Length"] or 0))
        answer = self.service.answer(
            url.path, parse_qs(url.query), body, self.headers["Service-CRN"]
        )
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
