"""The shape of the package, and the examples in the docs."""

import ast
import doctest
import graphlib
import inspect
import re
import shlex
import shutil
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

import fastfl
from fastfl.costs.base import Costs
from fastfl.model.objectives import OBJECTIVES
from fastfl.model.terms import TERMS, Kind
from fastfl.reading.dataset import Request
from fastfl.runtime.extras import need
from tests.conftest import ROOT
from tests.differential import cases

PACKAGE = ROOT / "fastfl"
LAYERS = [
    "runtime",
    "kernels",
    "costs",
    "roads",
    "model",
    "bounds controller",
    "paper",
    "center",
    "sums",
    "covering branching",
    "sum_problems",
    "unserved capacities",
    "inputs",
    "facility_figures parameters",
    "solution",
    "audit",
    "results",
    "drivers ruled_start",
    "dispatch graphs verification",
    "partitioned given_plans",
    "solvers",
    "reading",
    "outputs",
    "formats network pictures",
    "plot report sklearn former_modules",
    "__init__",
    "cli",
    "__main__",
]
DRIVERS = (
    "model bounds paper center sums covering branching controller sum_problems unserved capacities "
    "inputs audit results drivers ruled_start dispatch graphs partitioned given_plans"
).split()


def modules(*parts):
    """Each module's top-level name, path and syntax tree; of these `parts` only, if given."""
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not parts or own in parts:
            yield own, file, ast.parse(file.read_text())


def imported(tree):
    """The dotted name of everything that a module imports, anywhere in it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_one_way():
    level = {name: at for at, names in enumerate(LAYERS) for name in names.split()}
    for own, file, tree in modules():
        for name in imported(tree):
            package, used = [*name.split("."), "__init__"][:2]
            if package == "fastfl":
                assert used == own or level[used] < level[own], (file, name)
            elif package in ("numba", "llvmlite"):
                assert file.parent.name in ("kernels", "runtime"), file


def test_no_two_modules_import_each_other():
    uses = {}
    for _, file, tree in modules():
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        uses[name] = {part for each in imported(tree) for part in (each, each.rpartition(".")[0])}
    graphlib.TopologicalSorter(uses).prepare()


def test_the_kernels_files_have_different_names_since_the_cache_goes_by_those():
    names = [file.name for file in PACKAGE.glob("**/kernels/[!_]*.py")]
    assert len(set(names)) == len(names) > 40


def test_no_driver_names_a_kind_of_source():
    def descendants(kind):
        return {child.__name__ for child in kind.__subclasses__()}.union(
            *map(descendants, kind.__subclasses__())
        )

    kinds = descendants(Costs) | {"Matrix", "PointTree", "PointSet"}
    assert {"Dense", "Sparse", "Points", "Tiled"} <= kinds
    for _, file, tree in modules(*DRIVERS):
        named = {name.rpartition(".")[2] for name in imported(tree)}
        named |= {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert not named & kinds, file


def test_verify_uses_no_solver_and_no_kernel():
    allowed = ("fastfl.inputs", "fastfl.model", "fastfl.runtime.arrays", "fastfl.solution")
    allowed += ("fastfl.parameters",)
    for _, _, tree in modules("verification"):
        own = (name for name in imported(tree) if name.startswith("fastfl"))
        assert all(name.startswith((*allowed, "fastfl.verification")) for name in own)


def test_problems_are_told_apart_only_where_they_are_stated():
    for _, file, tree in modules():
        compared = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
        words = {
            part.value
            for node in compared
            for part in ast.walk(node)
            if isinstance(part, ast.Constant)
        }
        assert not words & (set(OBJECTIVES) - {"k_center"}), file


def test_the_architecture_page_names_code_that_exists():
    places = re.findall(r"`([\w/]+\.py)(?:: (\w+))?`", (ROOT / "docs/architecture.md").read_text())
    assert len(places) > 20
    for path, name in places:
        text = (PACKAGE / path if (PACKAGE / path).exists() else ROOT / path).read_text()
        assert re.search(rf"^\s*(def |class )?{name}\b", text, re.M), (path, name)


def test_the_public_names():
    assert " ".join(fastfl.__all__) == (
        "InfeasibleError Limit Network Progress Solution VerificationError evaluate facility_location "
        "k_center k_means k_median max_coverage max_dominator_set max_u_dominator_set set_cover verify"
    )


def test_import_is_light_and_starts_no_threads(python):
    script = """
    import sys, numba, fastfl
    heavy = "pandas matplotlib sklearn dask highspy rich scipy.sparse bokeh osmium shapely".split()
    print([name for name in heavy if name in sys.modules])
    try:
        print(numba.threading_layer())
    except ValueError:
        pass
    """
    assert python(script) == "[]\n"


@pytest.mark.parametrize(
    ("module", "extra"), [("matplotlib", "plot"), ("sklearn", "sklearn"), ("dask.array", "dask")]
)
def test_a_missing_extra_says_what_to_install(module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        need(module)


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if re.search(r">>> |\$ fastfl", page.read_text())
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_in_the_docs(page, tmp_path, monkeypatch, cli):
    """A `csv NAME` block is saved, a `console` block is run and compared, and `pycon` is a doctest."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    session = ""
    for kind, name, body in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S
    ):
        if kind == "csv":
            (tmp_path / name).write_text(body)
        session += body + "\n" if kind == "pycon" else ""
        for step in body.split("$ fastfl ")[1:] if kind == "console" else ():
            command, _, expected = step.replace("\\\n", "").partition("\n")
            code, out, err = cli(*shlex.split(command))
            assert code == 0, err
            assert doctest.OutputChecker().check_output(expected or "...", out, doctest.ELLIPSIS), (
                out
            )
    examples = doctest.DocTestParser().get_doctest(session, {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


@pytest.mark.parametrize(("machine", "is_allowed"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_the_last_numba_that_has_wheels_for_them(machine, is_allowed):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    needs = [each for each in map(Requirement, listed) if each.name == "numba"]
    binding = [each.specifier for each in needs if not each.marker or each.marker.evaluate(mac)]
    assert all("0.62.1" in versions for versions in binding)
    assert all("0.63.0" in versions for versions in binding) == is_allowed


@pytest.mark.parametrize("name", TERMS)
def test_a_declared_term_is_in_every_signature_and_in_the_differential_test(name):
    term = TERMS[name]
    taking = {
        each for each in OBJECTIVES if name in inspect.signature(getattr(fastfl, each)).parameters
    }
    assert set(term.problems) <= taking and name in inspect.signature(fastfl.verify).parameters
    if term.kind in (Kind.PER_CLIENT, Kind.PER_SITE):
        assert term.option in vars(Request()) and name in cases.PER_CLIENT + cases.PER_SITE
    assert any(name in cases.draw(seed).terms for seed in range(100))
