"""Everything that the project shows people runs."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import skhedge

ROOT = Path(__file__).parent.parent
MODULES = [skhedge, skhedge.rules, skhedge.losses, skhedge.datasets]
DOCUMENTED = [
    thing
    for module in MODULES
    for thing in (getattr(module, name) for name in module.__all__)
    if ">>>" in (thing.__doc__ or "")
]


def code_of(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return "\n".join(block for block in blocks if "--8<--" not in block)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("thing", DOCUMENTED, ids=lambda thing: thing.__name__)
def test_docstring(thing):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {}, thing.__name__, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test).failed == 0


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if code_of(page)],
    ids=lambda page: page.name,
)
def test_page(page, capsys):
    code = code_of(page)
    exec(compile(code, str(page), "exec"), {})
    assert capsys.readouterr().out or "assert" in code


def output_of(example, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    return capsys.readouterr().out


def figure_of(name, printed):
    return float(re.search(rf"{name} +([\d.]+)", printed)[1])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("examples", "smaller", "larger"),
    [
        ("quickstart", "FlipFlopEnsemble", ["line", "tree", "neighbours", "EWARegressor"]),
        ("sklearn_pipeline", "VotingRegressor", ["skhedge"]),
        ("river_stream", "River vote", ["skhedge"]),
        ("pollsters", "combined", ["best fixed blend"]),
        ("daily_job", "combined", ["plain mean", "plain median"]),
        ("champion_challenger", "at the end", ["before the challenger"]),
        ("toy_hub hub", "combined", ["plain mean", "plain median"]),
    ],
)
def test_example_makes_its_point(examples, smaller, larger, capsys):
    printed = "".join(output_of(example, capsys) for example in examples.split())
    assert figure_of(smaller, printed) < min(figure_of(name, printed) for name in larger)


def test_the_papers_page_shows_what_the_example_prints(capsys, tmp_path):
    assert output_of("paper_experiments", capsys) in (ROOT / "docs/paper.md").read_text("utf-8")
    assert len(list(tmp_path.glob("experiment*.png"))) == 4
