"""Inside someone else's process."""

import os
import shutil
import sys

import pytest

from fastfl.runtime import machine
from tests.conftest import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses fork and signals")
HOST = """
import multiprocessing, os, random, signal, threading, time
from concurrent.futures import ThreadPoolExecutor
import joblib, numba, numpy as np, fastfl

POINTS = np.random.default_rng(0).random((1500, 2))

def answer(points=POINTS):
    found = fastfl.k_median(points, 12, gap=0.01)
    return found.facilities.tolist(), found.cost, found.dual.tobytes()

def mapped(points):
    assert isinstance(points, np.memmap) and not points.flags.writeable
    return answer(points)

def interrupted(**options):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    sent = []
    def send():
        sent.append(time.process_time())
        os.kill(os.getpid(), signal.SIGINT)
    threading.Timer(1.0, send).start()
    try:
        fastfl.k_median(**options)
    except KeyboardInterrupt:
        return (time.process_time() - sent[0]) / numba.config.NUMBA_NUM_THREADS

if __name__ == "__main__":
    before = POINTS.copy(), np.random.get_state()[1].copy(), random.getstate()
    expected = answer()
    assert multiprocessing.get_start_method(allow_none=True) is None
    assert numba.threading_layer() == os.environ["NUMBA_THREADING_LAYER"]
    numba.set_num_threads(1)
    assert answer() == expected and numba.get_num_threads() == 1
    assert (POINTS == before[0]).all() and POINTS.flags.writeable
    assert (np.random.get_state()[1] == before[1]).all() and random.getstate() == before[2]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(answer, [POINTS] * 16)) == [expected] * 16
    for method in ("fork", "forkserver", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            assert pool.apply_async(answer).get(200) == expected, method
            pool.close()
            pool.join()
    assert joblib.Parallel(2, max_nbytes=1)([joblib.delayed(mapped)(POINTS)] * 2) == [expected] * 2
    many = np.random.default_rng(1).random((200_000, 2))
    assert interrupted(data=many, k=3, gap=0, time_limit=120) < 1
    assert answer() == expected
"""
SMALL = "import fastfl; print(fastfl.max_u_dominator_set([[1, 0], [0, 1]]).tolist())"


@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_threads_children_joblib_and_ctrl_c(layer, python):
    if machine.usable_cores() < 2:
        pytest.skip("needs two cores")
    if layer == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    assert (
        python(HOST, NUMBA_THREADING_LAYER=layer, PYTHONWARNINGS="ignore::DeprecationWarning") == ""
    )


def test_ctrl_c_reaches_through_highs(python):
    script = """
    import os, signal, threading, time, numpy as np, fastfl
    def send():
        while not any(t.name == "fastfl-highs" for t in threading.enumerate()):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=send, daemon=True).start()
    d = np.random.default_rng(0).random((400, 400))
    try:
        fastfl.facility_location(d, 5, metric="precomputed", method="lp_rounding")
    except KeyboardInterrupt:
        print(fastfl.facility_location(d[:5, :5], 5, metric="precomputed", method="lp_rounding").method)
    """
    assert python(script) == "lp_rounding\n"


@pytest.fixture
def installed(tmp_path):
    """A copy of the package with no cache, which scripts in `tmp_path` import."""
    return shutil.copytree(
        ROOT / "fastfl", tmp_path / "fastfl", ignore=shutil.ignore_patterns("__pycache__")
    )


def test_no_writable_cache(installed, python, tmp_path):
    (blocked := tmp_path / "blocked").touch()
    for folder in ("kernels", "runtime"):
        (installed / folder / "__pycache__").touch()  # a file in the way stops even root
    script = "import numpy, fastfl; print(len(fastfl.max_u_dominator_set(numpy.ones((300, 300)))))"
    assert python(script, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked) == "1\n"
    assert not list(tmp_path.rglob("*.nbc"))


def test_compiling_at_once_then_damage_then_an_upgrade(installed, python):
    both = [python.start(SMALL, NUMBA_CACHE_DIR="") for _ in range(2)]
    assert [python.finish(child) for child in both] == ["[0, 1]\n"] * 2
    noted = (
        "from fastfl.runtime.jit import on_compile\nseen = []\nwith on_compile(seen.append):\n    "
    )
    noted += SMALL + "\nprint(any(seen))"
    assert python(noted, NUMBA_CACHE_DIR="") == "[0, 1]\nFalse\n"
    files = list(installed.rglob("*.nbc"))
    for file in installed.rglob("luby.*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert python(noted, NUMBA_CACHE_DIR="") == "[0, 1]\nTrue\n"
    # A helper in another file changes, so that every row seems to reach every column.
    lists = installed / "kernels" / "lists.py"
    lists.write_text(
        lists.read_text().replace("lo = lists.start[j]\n    hi = lists.stop[j]", "lo, hi = 0, 1")
    )
    assert python(SMALL, NUMBA_CACHE_DIR="") in ("[0]\n", "[1]\n")
    assert len(list(installed.rglob("*.nbc"))) == len(files)


def test_a_cache_that_cannot_be_written_is_still_read(installed, python, tmp_path):
    refuse = "import pathlib\ndef refuse(*_):\n    raise PermissionError\n"
    refuse += "pathlib.Path.write_bytes = refuse\n"  # permissions alone would not stop root
    noted = "from fastfl.runtime.jit import on_compile\nseen = []\n"
    noted += f"with on_compile(seen.append):\n    {SMALL}\nprint(any(seen))"
    places = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": tmp_path / "home"}
    assert python(noted, **places) == "[0, 1]\nTrue\n"
    assert python(refuse + noted, **places) == "[0, 1]\nFalse\n"
    command = "import sys, fastfl.cli\nsys.stderr = sys.stdout\nprint(fastfl.cli.main(['compile']))"
    said = python(refuse + command, **places)
    assert "set NUMBA_CACHE_DIR" in said and said.endswith("2\n")


def test_compiling_does_not_count_against_the_time_limit(python, tmp_path):
    script = """
    import numpy as np, fastfl
    towns = np.random.default_rng(0).random((7, 2))
    found = fastfl.k_median(towns, 3, time_limit=0.5)
    print(found.stats["seconds"] > 0.5, found.gap < 1e-4, found.stats["stopped"] != "time_limit")
    """
    cold = {"NUMBA_CACHE_DIR": tmp_path / "cache", "XDG_CACHE_HOME": tmp_path / "home"}
    assert python(script, **cold) == "True True True\n"


def test_after_the_compile_command_no_solve_compiles(python):
    script = """
    import contextlib, io, numpy as np, fastfl, fastfl.cli
    from fastfl.runtime.jit import on_compile
    from scipy import sparse
    from tests.instances import EVERY, solve
    from tests.networks.graphs import town
    with contextlib.redirect_stdout(io.StringIO()):
        assert fastfl.cli.main(["compile"]) == 0
    rng = np.random.default_rng(7)
    loaded = []
    with on_compile(loaded.append, loading=True):
        for problem, method in EVERY:
            size = 0.3 if problem == "facility_location" else 4
            solve(problem, rng.random((30, 2)), size, method=method)
            solve(problem, rng.random((30, 9), np.float32), size, method=method, metric="precomputed")
        fastfl.k_median(rng.random((2000, 2)) * 80, 40, metric="great_circle", fixed=[3])
        fastfl.k_means(rng.random((15_000, 3)), 8)
        fastfl.k_center(rng.random((15_000, 2)), 8, gap=0.1)
        fastfl.k_median(rng.normal(size=(900, 50)), 8, metric="cosine")
        fastfl.k_center(rng.random((1500, 70)) < 0.3, 8, metric="hamming", gap=0.2)
        roads = fastfl.Network.from_edges(*town(60))
        for problem in ("k_median", "k_center"):
            solve(problem, roads.junctions, 8, metric=roads, gap=0.1)
    print(any(loaded))
    """
    assert python(script) == "False\n"


def test_kernels_stay_within_bounds(python, tmp_path):
    script = """
    import numpy as np, fastfl
    from fastfl.kernels import lists
    from fastfl.runtime import threads
    from tests.instances import EVERY, matrix_case, metric_case, solve
    from tests.networks.graphs import town
    try:
        threads.run(lists.sort_rows, 5, 1e9, lists.from_csr(np.arange(2), np.zeros(1), np.zeros(1)))
    except RuntimeError:
        print("checked")
    for problem, method in EVERY:
        for case, seeds in ((metric_case, range(12)), (matrix_case, (1, 2, 3, 4, 6, 7, 9, 12))):
            for seed in seeds:
                instance, data, size, options = case(seed, problem)
                if instance.optimum() < np.inf:
                    instance.check(solve(problem, data, size, method=method, **options))
    rng = np.random.default_rng(0)
    fastfl.k_median(rng.random((1300, 2)), 3), fastfl.k_median(rng.random((1300, 2)), 90, gap=0)
    fastfl.k_median(rng.random((700, 601)), 4, metric="precomputed", gap=0.2)
    fastfl.k_center(rng.random((301, 14)), 7, gap=0.2)
    fastfl.k_median(rng.random((12_001, 2)), 3, gap=0.003)
    fastfl.k_center(rng.random((4001, 2)), 5, gap=0.1)
    fastfl.k_median(rng.random((1100, 70)) < 0.3, 4, metric="jaccard", gap=0.2)
    for side, one_way in ((5, 0.5), (43, 0), (45, 0.5)):
        roads = fastfl.Network.from_edges(*town(side, one_way=one_way))
        fastfl.k_median(roads.nodes, 3, metric=roads, penalty=50, gap=0.01)
    """
    assert python(script, NUMBA_BOUNDSCHECK=1) == "checked\n"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/app",
            {
                "pod/cpu.max": "100000 100000",
                "pod/app/cpu.max": "max 100000",
                "pod/app/memory.max": "1000",
            },
        ),
        (
            "3:cpu,cpuacct:/a\n2:memory:/a",
            {
                "cpu/cpu.cfs_quota_us": "50000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/a/memory.limit_in_bytes": "1000",
            },
        ),
    ],
)
def test_container_limits(membership, files, tmp_path, monkeypatch):
    import numpy as np

    import fastfl

    for name, content in (files | {"self": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(machine, "cpu_quota", machine.cpu_quota.__wrapped__)
    assert fastfl.k_median([[0], [1]], 1, threads=8).stats["threads"] == 1
    with pytest.raises(MemoryError, match=r"0\.00 GB is free"):
        fastfl.k_median(np.ones((3000, 1)), 1, metric="canberra")


@pytest.mark.parametrize(
    "files",
    [
        {
            "self": "0::/app",
            "app/memory.max": "900000000",
            "app/memory.current": "880000000",
            "app/memory.stat": "anon 500000000\nactive_file 30000000\ninactive_file 50000000\n",
        },
        {
            "self": "2:memory:/app",
            "memory/app/memory.limit_in_bytes": "900000000",
            "memory/app/memory.usage_in_bytes": "880000000",
            "memory/app/memory.stat": "inactive_file 7\ntotal_inactive_file 80000000\n",
        },
    ],
)
def test_free_memory_is_the_groups_and_not_this_processes(files, tmp_path, monkeypatch):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "self")
    assert machine.free_memory() == 100_000_000


FORK = """
import ctypes, os, signal, numpy as np
{parent}
if (child := os.fork()) == 0:
    signal.alarm(300)
    import fastfl
    found = fastfl.k_median(np.random.default_rng(0).random((1500, 2)), 12, gap=0.01)
    os._exit(found.stats["threads"])
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
OTHER_LIBRARY = """
region = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(region, None, 2, 0)
"""
OWN_NUMBA = """
import numba
numba.njit(parallel=True)(lambda x: (x + 1).sum())(np.ones(99))
"""


@pytest.mark.parametrize(
    ("parent", "threads"),
    [
        (OTHER_LIBRARY, 1),
        ("import fastfl" + OTHER_LIBRARY, 1),
        (OWN_NUMBA, 1),
        ("import fastfl", 2),
    ],
    ids=["another library", "another library, fastfl imported", "numba", "no openmp"],
)
def test_a_child_forked_after_openmp(parent, threads, python):
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    if machine.usable_cores() < 2 or sys.platform != "linux":
        pytest.skip("needs Linux and two cores")
    quiet = {"PYTHONWARNINGS": "ignore::DeprecationWarning", "NUMBA_NUM_THREADS": 2}
    assert (
        python(FORK.format(parent=parent), NUMBA_THREADING_LAYER="omp", **quiet) == f"{threads}\n"
    )


ATTEMPT = """
import numba, numba.core.caching, numba.core.ccallback, numba.core.cgutils
{damage}
import fastfl
from fastfl.runtime.jit import on_compile
try:
    with on_compile(id):
        print(fastfl.max_u_dominator_set([[1, 0], [0, 1]]).tolist())
except ImportError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("damage", "environment", "words"),
    [
        ("del numba.core.caching.FunctionCache", {}, "[0, 1]"),
        ("del numba.core.cgutils.alloca_once_value", {}, "cgutils.alloca_once_value"),
        ("", {"NUMBA_DISABLE_JIT": 1}, "unset NUMBA_DISABLE_JIT"),
    ],
)
def test_a_numba_that_differs_gives_an_answer_or_one_line(damage, environment, words, python):
    out = python(ATTEMPT.format(damage=damage), **environment)
    assert words in out and out.count("\n") == 1


def test_nothing_of_highs_is_left_after_ctrl_c(python):
    script = """
    import os, signal, threading, time, numpy as np, psutil, fastfl
    def send():
        while not (found := psutil.Process().children()) or found[0].cpu_times().user < 1:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=send, daemon=True).start()
    d = np.random.default_rng(0).random((900, 900))
    try:
        fastfl.facility_location(d, 9, metric="precomputed", method="lp_rounding")
    except KeyboardInterrupt:
        for thread in threading.enumerate():
            if thread.name == "fastfl-highs":
                thread.join(20)
        print(psutil.Process().children(), "highs" in str(threading.enumerate()))
    """
    assert python(script) == "[] False\n"


@pytest.mark.parametrize("problem", ["k_median", "k_center"])
@pytest.mark.parametrize(
    ("status", "stopped"),
    [
        ("kTimeLimit", "time_limit"),
        ("kMemoryLimit", "memory_limit"),
        ("kIterationLimit", "iteration_limit"),
        ("kSolutionLimit", "solution_limit"),
        ("kInterrupt", "stopped"),
        ("kSolveError", "solver_error"),
        ("kUnknown", "solver_error"),
    ],
)
def test_each_status_of_highs_has_its_own_name(problem, status, stopped, monkeypatch, no_tree):
    import numpy as np

    import fastfl
    from fastfl.runtime import highs
    from fastfl.sums.exact import Reduced

    failed = stopped == "solver_error"  # then even its bound means nothing
    reply = {"status": status, "x": None, "row_dual": [], "bound": 1e30 if failed else 0.0}
    monkeypatch.setattr(highs, "_on_thread", lambda *_: reply)
    monkeypatch.setattr(Reduced, "branch", lambda *_: False)
    matrix = np.random.default_rng(0).random((40, 40))
    found = getattr(fastfl, problem)(matrix, 4, metric="precomputed", method="exact")
    assert found.stats["stopped"] == stopped and found.gap > 1e-3
