"""The shape of the package, and the examples in the docs."""

import ast
import doctest
import re
import shlex
import sys

import pytest

import fastfl
from fastfl.extras import need
from tests.conftest import ROOT

LAYERS = [
    "arrays machine extras watch",
    "kernels",
    "checks",
    "inputs",
    "costs",
    "problem",
    "algorithms",
    "certified",
    "solution options bar",
    "intake verification",
    "methods graphs",
    "partitioned",
    "dask",
    "solvers",
    "formats",
    "plot sklearn",
    "__init__",
    "cli",
    "__main__",
]


def test_imports_point_one_way():
    level = {name: at for at, names in enumerate(LAYERS) for name in names.split()}
    for file in (ROOT / "fastfl").rglob("*.py"):
        own = file.relative_to(ROOT / "fastfl").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fastfl"):
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert used == own or level[used] < level[own], (file, used)
            elif isinstance(node, ast.Import | ast.ImportFrom) and "numba" in ast.unparse(node):
                assert own == "kernels", file


def test_the_public_names():
    assert " ".join(fastfl.__all__) == (
        "InfeasibleError Progress Solution VerificationError facility_location k_center k_means "
        "k_median max_dominator_set max_u_dominator_set verify"
    )


def test_import_is_light_and_starts_no_threads(python):
    script = """
    import sys, numba, fastfl
    heavy = "pandas matplotlib sklearn dask highspy rich scipy.sparse".split()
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
    monkeypatch.chdir(tmp_path)
    session = ""
    for kind, name, body in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S
    ):
        if kind == "csv":
            (tmp_path / name).write_text(body)
        session += body + "\n" if kind == "pycon" else ""
        for step in body.split("$ fastfl ")[1:] if kind == "console" else ():
            command, _, expected = step.partition("\n")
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
