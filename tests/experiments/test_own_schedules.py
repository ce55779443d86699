import json
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge import Experiment, InputError, Schedule
from fluxcharge.experiments.task import Task
from tests.support import exported

CLUSTER = "K0 K3 K1 K4 K2 K5 J0 X2 K0 K3 K1 K4 K2 K5"
OTHER = "K5 K4 K3 K2 K1 K0 X1 K5 K4 K3 K2 K1 K0"
PRODUCT = "X0 X1 X2 X3 X4 X5 K0 K2 K4 X0 X1 X2 X3 X4 X5"
OPEN_CHAIN = "K1 K2 K3 K4 X0 X1 X2 X3 X4 X5"
QUICK = {"backend": "native", "circuits": 20, "shots": 2, "seed": 1}


def _steps(experiment, index=0):
    return list(map(str, Task(experiment, index, range(experiment.circuits)).schedules()))


def _file(text, encoding="utf-8"):
    Path("own.txt").write_text(text, encoding=encoding)
    return "own.txt"


def _shuffled_clusters(size, rng):
    return [f"K{site}" for _ in range(2) for site in rng.permutation(size)]


@pytest.mark.parametrize(
    "given",
    [
        CLUSTER,
        CLUSTER.split(),
        [CLUSTER, CLUSTER],
        Schedule.parse(CLUSTER, size=6),
        Schedule.parse(CLUSTER, size=6).steps,
        lambda size, rng: [(word[0], int(word[1])) for word in CLUSTER.split()],
    ],
)
def test_one_schedule_may_be_given_in_any_form(given):
    assert _steps(Experiment(schedule=given, size=6, circuits=2)) == [CLUSTER] * 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_read_as_people_save_it(encoding):
    typed = f'```\n# mine\n\n  "{CLUSTER.lower().replace(" ", ", ")}";; # first\r\n{OTHER}\n```\n'
    experiment = Experiment(schedule=_file(typed, encoding), circuits=3)
    assert _steps(experiment) == [CLUSTER, OTHER, CLUSTER]


def test_the_schedules_settle_what_was_left_unset():
    experiment = Experiment(schedule=[OTHER, OTHER.replace("X1", "X2"), OTHER])
    assert (experiment.size, experiment.coupling, experiment.circuits) == ((6,), (0.0,), 201)
    (condition,) = experiment.conditions
    assert (condition.point.p_x, condition.point.sweeps) == (None, 13 / 6)
    assert experiment.replace(schedule="K0 K2 J1").size == (4,)


def test_an_experiment_file_finds_its_schedules_beside_it():
    Path("study").mkdir()
    Path("study/own").write_text(CLUSTER)
    for setting in ("own", CLUSTER):
        Path("study/it.toml").write_text(f'schedule = "{setting}"\ncircuits = 1')
        assert _steps(Experiment.read("study/it.toml")) == [CLUSTER]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"{CLUSTER}\n{CLUSTER[:-3]}", "line 2: this schedule has 12 measurements"),
        ("# a comment\nK0 Y1", "line 2: 'Y1' is not a step"),
        ("K0 K-1", "'K-1' is not a step"),
        ("J0 J1", "no measurement"),
        ("# nothing", "has no schedule"),
        ("a: K0\nK1", "Name all, or none"),
        ("my first try: K0", "cannot name a schedule"),
        ('{"steps": "K0"}', "must have a schedule on each line"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(text, complaint):
    with pytest.raises(InputError, match=complaint):
        Experiment(schedule=_file(text))


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"p_x": 0.25}, "p_x is set"),
        ({"sweeps": 8}, "sweeps is set"),
        ({"rate": 0.2}, "rate is set"),
        ({"order": "random"}, "order is set"),
        ({"coupling": 0.1}, "no J step"),
        ({"beta_x": 1}, "no X step"),
        ({"size": 4}, "a step on site 5"),
        ({"size": [6, 8]}, "for one ring"),
        ({"schedule": Schedule.parse("K0", size=6), "size": 8}, "is for size 6"),
    ],
)
def test_settings_that_do_not_go_with_a_schedule_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        Experiment(**{"schedule": "K0 K1 K2 K3 K4 K5"} | settings)


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda size: "K0", r"called with \(size, rng\)"),
        (lambda size, rng: None, "None is no schedule"),
        (lambda size, rng: f"K{size}", "past the last site"),
        (lambda size, rng: ["K0"] * rng.integers(1, 9), "not how many"),
        (lambda size, rng: Schedule.parse("K0", size=4), "is for size 4"),
    ],
)
def test_a_faulty_function_is_refused_before_a_run_begins(function, complaint):
    with pytest.raises(InputError, match=complaint):
        fluxcharge.run(schedule=function, out="run", **QUICK)
    assert not Path("run").exists()


def test_named_schedules_are_points_and_resume_without_their_file():
    file = _file(f"cluster: {CLUSTER}\nproduct: {PRODUCT}")
    whole = fluxcharge.run(schedule=file, **QUICK | {"circuits": 40})
    begun = fluxcharge.run(schedule=file, **QUICK)
    Path(file).unlink()
    resumed = fluxcharge.resume(begun.path, circuits=40)
    assert exported(resumed) == exported(whole)
    found = [(point.variant, point.verdict) for point in resumed.result.points]
    assert found == [("schedule=cluster", "spt"), ("schedule=product", "trivial")]
    assert "schedule alone" in " ".join(str(resumed.result).split())


def test_a_function_is_called_once_for_each_circuit_and_its_schedules_are_stored():
    calls = []

    def counted(size, rng):
        calls.append(size)
        return _shuffled_clusters(size, rng)

    run = fluxcharge.run(schedule=counted, size=[4, 6], **QUICK)
    assert calls == [4] * 20 + [6] * 20
    assert [(p.size, p.sweeps, p.verdict) for p in run.result.points] == [
        (4, 2, "spt"),
        (6, 2, "spt"),
    ]
    stored = json.loads((run.path / "manifest.json").read_text())["experiment"]["schedule"]
    steps = [str(record.schedule) for record in run.records()]
    assert steps == [text for own in stored["sets"] for text in own["steps"]]
    assert steps[20:23] == _steps(Experiment(schedule=counted, size=6, circuits=3, seed=1))
    assert steps[20:23] != _steps(Experiment(schedule=counted, size=6, circuits=3, seed=2))

    longer = fluxcharge.resume(run.path, circuits=30).result
    assert any("for those 20 alone" in text for text in longer.warnings)


def test_only_runs_of_the_same_schedules_merge():
    one = fluxcharge.run(schedule=_file(CLUSTER), **QUICK)
    two = fluxcharge.run(schedule=CLUSTER, **QUICK | {"seed": 2})
    other = fluxcharge.run(schedule=OTHER, **QUICK | {"seed": 3})
    assert fluxcharge.merge([one.path, two.path], out="both").result.points[0].circuits == 40
    with pytest.raises(InputError, match="differ in"):
        fluxcharge.merge([one.path, other.path], out="mixed")


def test_a_list_of_schedules_is_noted_in_the_result():
    run = fluxcharge.run(schedule=[CLUSTER, OTHER], **QUICK)
    (note,) = fluxcharge.analyze(run.path).points[0].notes
    assert "these 2 schedules alone" in note


def test_schedules_that_are_left_out_are_told_of():
    with pytest.warns(UserWarning, match="Only the first 1 of the 2"):
        fluxcharge.run(schedule=[CLUSTER, OTHER], **QUICK | {"circuits": 1})


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"schedule": OPEN_CHAIN}, "cannot feel the flux of B.* lacks K0"),
        ({"schedule": "K1 K2 K3 K4", "size": 6}, "charge of A.* lacks X0 X2 X4, and K0"),
        ({"schedule": "K0 K2 K4", "readout": "B"}, "cannot reveal the charge of B"),
        ({"schedule": "K0 K2 K4", "flux": "A"}, "cannot feel the flux of A"),
    ],
)
def test_a_blind_schedule_is_told_so_and_is_kept_from_a_device(settings, told):
    (warning,) = fluxcharge.plan(backend="native", **settings).warnings
    with pytest.raises(InputError, match=f"{told}.*--allow-blind") as refusal:
        fluxcharge.run(backend="files", circuits=2, out="lab", **settings)
    assert str(refusal.value).startswith(warning)
    assert not Path("lab").exists()


def test_a_blind_schedule_runs_as_a_control_once_allowed():
    with pytest.warns(UserWarning, match="cannot feel"):
        fluxcharge.run(backend="files", schedule=OPEN_CHAIN, allow_blind=True, circuits=2, out="a")
    assert len(list(Path("a/outbox").glob("c0*.qasm"))) == 2


def test_an_open_chain_is_not_called_trivial():
    with pytest.warns(UserWarning, match="cannot feel"):
        run = fluxcharge.run(schedule=OPEN_CHAIN, **QUICK | {"circuits": 40})
    for result in (run.result, fluxcharge.analyze(exported(run))):
        (point,) = result.points
        assert point.response.value == point.control.value > 0.7
        assert point.verdict == "inconclusive"
        assert "K0" in point.withheld


def test_a_schedule_that_undoes_its_own_signal_is_not_blamed_on_noise():
    settings = QUICK | {"circuits": 200}
    (point,) = fluxcharge.run(schedule=PRODUCT, **settings).result.points
    assert point.gap.remedy == "use 1 sweep, where |W| peaks"


def test_with_no_coupling_the_interactions_are_left_out():
    experiment = Experiment(schedule=CLUSTER, coupling=[0, 0.3], circuits=1)
    assert [_steps(experiment, index) for index in (0, 1)] == [
        [CLUSTER.replace("J0 ", "")],
        [CLUSTER],
    ]
