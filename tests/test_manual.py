"""The manual and the help say what the program does."""

import doctest
import inspect
import re
import subprocess

import pytest

import kfdr_cli
from kfdr_cli.cli.help import HEADING
from kfdr_cli.cli.main import kfdr as command
from kfdr_cli.stats.procedures.methods import METHODS
from kfdr_cli.tables.text.header import HEADER_RULES
from kfdr_cli.warning_codes import Code
from tests.flag_table import PAGE, TABLE, commands, flag_table
from tests.support import EXAMPLES, ROOT, load
from tests.validation import replication

PAGES = [ROOT / "README.md", EXAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


@pytest.fixture
def shell(installed, tmp_path):
    (tmp_path / "example_data").symlink_to(EXAMPLES)

    def run(script):
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", script], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p.read_text(), "(?:sh|python)")], ids=lambda p: p.name
)
def test_the_examples_run_and_print_what_is_shown(page, shell):
    text = page.read_text()
    said = "".join(shell(script) for script in blocks(text, "sh"))
    assert all(shown in said for shown in blocks(text, "text")), said
    for code in blocks(text, "python"):
        exec(code, {})


def test_the_replication_of_loci_is_as_the_manual_says(shared):
    lines, verdicts = replication.study_of_loci()
    del lines[replication.TOO_CLOSE_IN_SIZE[0]]
    assert [name for name, cells in lines.items() if " | ".join(cells) not in MANUAL] == []
    assert all(right for right, _ in verdicts)


@pytest.mark.parametrize("name", [name for name in kfdr_cli.__all__ if name[0].islower()])
def test_a_public_function_explains_each_parameter_and_its_example_runs(name):
    function = getattr(kfdr_cli, name)
    parts = re.split(r"^(\w+)\n-+\n", function.__doc__, flags=re.M)
    assert parts[1::2] == ["Parameters", "Returns", "Examples"]
    explained = re.findall(r"^(\w+).*\n    \S", parts[2], re.M)
    assert explained == list(inspect.signature(function).parameters)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > 1 and not failed


def test_the_table_of_flags_is_current():
    assert TABLE.search(PAGE.read_text())[0] == flag_table(), "run make flags"


@pytest.mark.parametrize("script", sorted({c.epilog.removeprefix(HEADING) for _, c in commands()}))
def test_the_examples_of_the_help_run(script, shell):
    assert "Error" not in shell(script)


@pytest.mark.parametrize(
    ("path", "found"), list(commands()), ids=lambda value: getattr(value, "name", "")
)
def test_help_fits_and_ends_with_its_example(kfdr, path, found):
    lines = kfdr(*path, "--help").text.splitlines()
    assert lines[-1].strip() == found.epilog.splitlines()[-1].strip()
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("path", [path for path, _ in commands()], ids=" ".join)
def test_the_short_help_fits_a_screen(kfdr, path):
    lines = kfdr(*path, "-h").text.splitlines()
    assert len(lines) <= 45 and max(map(len, lines)) <= 80


def test_the_short_help_has_what_most_runs_need_and_the_long_one_all(kfdr):
    short, long = (kfdr("adjust", flag).text for flag in ("-h", "--help"))
    assert all(f" {flag} " in short for flag in ("--k", "--loci", "--unit", "--min-effect"))
    assert "--skip" not in short
    assert all(
        flag.opts[-1] in long
        for flag in command.commands["adjust"].params[1:]
        if flag.opts[-1][0] == "-"
    )
    assert "--groups" in kfdr("permute", "-h").text
    assert re.search(r"From a matrix:\n  permute .*\n  calibrate ", kfdr("-h").text)


def test_nothing_is_left_out_of_the_manual(kfdr):
    kfdr("adjust", "--summary", "s.json", stdin="0.1\n")
    warnings = [code.text for code in Code]
    assert len(warnings) > 10
    assert [
        name for name in (*METHODS, *warnings, *load("s.json")) if f"`{name}`" not in MANUAL
    ] == []
    flags = {option.opts[-1] for _, found in commands() for option in found.params}
    documented = set(re.findall(r"--[a-z0-9-]+", MANUAL))
    assert [flag for flag in flags if flag.startswith("--") and flag not in documented] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            plain = (re.sub(r"[^\w -]", "", heading.lower()) for heading in headings)  # as GitHub
            assert anchor in [heading.replace(" ", "-") for heading in plain]


def test_the_manual_lists_the_header_rules_in_their_order():
    listed = re.findall(r"^\| \d \| `(\w+)` \|", (ROOT / "docs/appendix.md").read_text(), re.M)
    assert listed == [rule.__name__ for rule in HEADER_RULES]


def test_the_flags_of_adjust_stand_under_headings_with_the_common_ones_first(kfdr):
    _, common, *others = re.split(r"^[A-Z][a-z ]+:\n", kfdr("adjust", "--help").text, flags=re.M)
    assert "--k" in common and "--output" in common and "--skip" not in common
    assert all(len(re.findall(r"^  -", part, re.M)) < 10 for part in (common, *others))
