"""What every page must get right, whether or not it is run."""

import re
import tomllib

import pytest
import typer

from harness.paths import ROOT
from hil.cli.main import app
from tests.docs.markdown import MANUAL, PAGES, README, anchors, blocks, command_lines, links, read

HIL = typer.main.get_command(app)


def unknown_words(line):
    # A description may follow after a gap, and another program after a pipe.
    line = re.split(r"  | \| (?![-\[])| # | & ?", re.sub(r"\"[^\"]*\"|'[^']*'", "TEXT", line))[0]
    command, words = HIL, line.split()
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        if words[0] not in command.commands:
            return words[:1]
        command = command.commands[words.pop(0)]
    known = {
        "--help",
        "-h",
        *(name for option in command.params for name in option.opts + option.secondary_opts),
    }
    return [name for name in re.findall(r"(?<![^\s\[|])--?[a-z][\w-]*", " ".join(words)) if name not in known]


def target_of(page, link):
    path = link.partition("#")[0]
    return (page.parent / path).resolve() if path else page


def is_broken(page, link):
    target, anchor = target_of(page, link), link.partition("#")[2]
    return not target.exists() or bool(anchor and anchor not in anchors(read(target)))


def test_command_lines_name_real_commands_and_options():
    lines = [(page.name, line) for page in PAGES for line in command_lines(read(page))]
    assert len(lines) > 100
    assert [(name, line, words) for name, line in lines if (words := unknown_words(line))] == []


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("Try `hil walk`.", "walk"),
        ("    hil plc walk", "walk"),
        ("    hil test [--jobs N]\n             [--fast]", "--fast"),
        ("```console\n$ hil run --speed 2 --plot=a.png\n```", "--plot"),
    ],
)
def test_a_wrong_command_line_is_noticed(text, wrong):
    assert [unknown_words(line) for line in command_lines(text)] == [[wrong]]


def test_toml_blocks_parse():
    found = [(page, block.text) for page in PAGES for block in blocks(read(page)) if block.kind == "toml"]
    assert found
    for page, text in found:
        try:
            tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            pytest.fail(f"{page}: {error}\n{text}")


def test_links_and_anchors_resolve():
    assert is_broken(README, "docs/nothing.md")
    assert is_broken(README, "docs/commands.md#nothing")
    assert [(page.name, link) for page in PAGES for link in links(read(page)) if is_broken(page, link)] == []


def test_every_page_is_reachable_from_the_readme():
    reached = [README]
    for page in reached:
        reached += {target_of(page, link) for link in links(read(page))}.intersection(PAGES).difference(
            reached
        )
    assert set(MANUAL).difference(reached) == set()


def test_every_example_is_used_by_a_test():
    tests = "".join(read(path) for path in ROOT.glob("tests/**/*.py"))
    examples = [path.name for path in ROOT.glob("examples/[a-z]*")]
    assert examples
    assert [name for name in examples if not re.search(rf'ROOT / "examples/{name}["/]', tests)] == []
