"""Everything that the project shows people runs."""

import ast
import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import skhedge

ROOT = Path(__file__).parent.parent
MODULES = [skhedge, skhedge.rules, skhedge.losses, skhedge.datasets, skhedge.plot]
DOCUMENTED = [
    thing
    for module in MODULES
    for thing in (getattr(module, name) for name in module.__all__)
    if ">>>" in (thing.__doc__ or "")
]


PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
SETUP, *RECIPES = PAGES.pop("recipes.md").split("\n## ")


def code_of(text):
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    return "\n".join(block for block in blocks if "--8<--" not in block)


class CountAsserts(ast.NodeTransformer):
    def visit_Assert(self, node):
        return [node, ast.copy_location(ast.parse("_passed.append(1)").body[0], node)]


def asserts_run_by(code, name):
    """Run the code, and count the assertions that it reached and passed."""
    tree = CountAsserts().visit(ast.parse(code, name))
    passed = []
    exec(compile(tree, name, "exec", optimize=0), {"_passed": passed})
    return len(passed)


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("# assert True", 0),
        ("text = 'assert True'", 0),
        ("if False:\n    assert True", 0),
        ("def never_called():\n    assert True", 0),
        ("for _ in []:\n    assert True", 0),
        ("assert True", 1),
        ("def check():\n    assert True\ncheck()\ncheck()", 2),
    ],
)
def test_only_asserts_that_ran_are_counted(code, count):
    assert asserts_run_by(code, "example") == count


def test_a_false_assert_still_fails():
    with pytest.raises(AssertionError):
        asserts_run_by("assert 1 == 2", "example")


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


def public_callables():
    for module in MODULES:
        for thing in filter(callable, (getattr(module, name) for name in module.__all__)):
            yield thing
            for name, method in inspect.getmembers(thing, inspect.isfunction):
                if not name.startswith("_") and method.__module__.startswith("skhedge"):
                    yield method


def test_every_parameter_and_result_is_documented():
    for thing in public_callables():
        text, signature = inspect.getdoc(thing), inspect.signature(thing)
        made_for_you = thing.__name__ in ("Learner", "Trace")
        names = {name for name in signature.parameters if name not in ("self", "_unused")}
        listed = re.search(r"^Parameters\n-+\n(.*?)(\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
        found = set(re.findall(r"^\**(\w+)", listed[1], re.MULTILINE)) if listed else set()
        assert found == names or made_for_you, thing
        assert "$" not in text, thing
        if inspect.isfunction(thing) and signature.return_annotation is not None:
            assert "\nReturns\n" in text, thing


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if code_of(text)])
def test_page(page, capsys):
    assert asserts_run_by(code_of(PAGES[page]), page) or capsys.readouterr().out


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*type hint is inferred")
@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.splitlines()[0])
def test_recipe(recipe, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    if recipe.startswith("skforecast"):
        pytest.importorskip("skforecast", reason="it needs pandas 2, so .ci/run installs it last")
    if recipe.startswith("sktime"):  # it can lag behind scikit-learn
        pytest.importorskip("sktime.forecasting.compose", exc_type=ImportError)
    assert not asserts_run_by(code_of(SETUP), "recipes.md")  # or it would count for every recipe
    assert asserts_run_by(code_of(SETUP + recipe), "recipes.md")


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
        ("live_intervals", "skhedge", ["RegressionJackknife"]),
        ("pollsters", "combined", ["best fixed blend"]),
        ("daily_job", "combined", ["plain mean", "plain median"]),
        ("probabilities", "\ncombined", ["plain mean", "plain median"]),
        ("champion_challenger", "at the end", ["before the challenger"]),
        ("toy_hub hub", "combined", ["plain mean", "plain median"]),
    ],
)
def test_example_makes_its_point(examples, smaller, larger, capsys):
    printed = "".join(output_of(example, capsys) for example in examples.split())
    assert figure_of(smaller, printed) < min(figure_of(name, printed) for name in larger)


def test_the_papers_page_shows_what_the_example_prints(capsys, tmp_path):
    assert output_of("paper_experiments", capsys) in PAGES["choosing.md"]
    assert len(list(tmp_path.glob("experiment*.png"))) == 4
