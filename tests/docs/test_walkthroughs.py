"""The pages that tell a reader what to type work as they stand."""

import shutil

import pytest

from harness.paths import ROOT
from tests.docs.markdown import GUIDES, README, blocks, read
from tests.docs.reader import Reader


@pytest.mark.parametrize("page", [*GUIDES, ROOT / "docs/python.md"], ids=lambda page: page.stem)
def test_a_page_works_from_an_empty_folder(tmp_path, page):
    reader = Reader(tmp_path)
    reader.follow(read(page))
    assert reader.commands_run


def test_the_readme_shows_its_example_as_it_is(tmp_path):
    example = shutil.copytree(ROOT / "examples/interlock_bug", tmp_path / "examples/interlock_bug")
    shown = {block.kind: block.text for block in blocks(read(README))}
    assert shown["iecst"] in read(example / "interlock.st")
    assert shown["toml"] == read(example / "jammed_reset.toml")
    reader = Reader(tmp_path)
    reader.follow(read(README))
    assert reader.commands_run


@pytest.mark.parametrize(
    "page",
    [
        "```console\n$ python -c 'exit(1)'\n```",
        "```console fails\n$ python -c 'pass'\n```",
        "```console\n$ python -c 'print(12)'\n1\n```",
        "```console background\n$ python -c 'print(1)'\n2\n```",
        "```console fials\n$ python -c 'pass'\n```",
        "```python\nassert False\n```",
        "Save this:\n```toml file=unnamed.toml\n```",
    ],
)
def test_a_wrong_page_is_noticed(tmp_path, page):
    with pytest.raises(AssertionError):
        Reader(tmp_path).follow(page)
