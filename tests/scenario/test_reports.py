import hashlib
import re
from datetime import datetime
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from hil.scenario.outcome import Outcome
from hil.scenario.report.junit import write_results
from hil.scenario.report.page import write_page
from hil.scenario.suite import Results

TITLE = '<script>x</script> & "q" \x01'
SCENARIO = """
    title = "<script>x</script> & \\"q\\" \\u0001"
    description = "<img src=x>"
    [[event]]
    name = "<b>"
    at = "30min"
    force.T_amb = 29
    for = "100ms"
    [[expect]]
    name = "</pre><i>"
    always = "T_amb < 20.0"
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_the_page_keeps_text_as_text_and_names_what_was_tested(bench, tmp_path):
    outcomes = [bench.run(SCENARIO, "1h"), Outcome("<u>.toml").not_run("<u>")]
    write_page(tmp_path / "r.html", Results(outcomes, datetime(2030, 1, 2)))
    page = Page(tmp_path / "r.html")
    assert page.tags.isdisjoint({"script", "img", "b", "i", "u", "link"})
    checksum = hashlib.sha256((bench.folder / "logic.st").read_bytes()).hexdigest()
    for words in (TITLE[:-1], "</pre><i>", checksum, "2030-01-02", "1800.1 s", "Signature"):
        assert words in page.text


def test_a_spike_of_one_scan_in_an_hour_is_drawn(bench, tmp_path):
    outcome = bench.run(SCENARIO, "1h")
    [trend] = outcome.trends
    assert len(trend.extremes) <= 600
    assert (trend.extremes.min(), trend.extremes.max()) == (15, 29)
    write_page(tmp_path / "r.html", Results([outcome]))
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    heights = [float(y) for y in re.findall(r",([\d.]+)", re.search('points="(.*?)"', text)[1])]
    limit = float(re.search(r'class="limit" x1="[\d.]+" y1="([\d.]+)"', text)[1])
    assert min(heights) < limit < max(heights)


@pytest.mark.parametrize(("at", "last"), [(0, 110), (5, 495)])
def test_a_trend_ends_where_its_value_goes_nan(bench, tmp_path, at, last):
    events = f"event = [{'{ at = 0, set.plc.level = 4 }, ' * bool(at)}{{ at = {at}, set.plc.level = -1 }}]\n"
    outcome = bench.run(events + 'expect = [{ never = "plc.root > 3.0" }]')
    write_page(tmp_path / "r.html", Results([outcome]))
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search('points="(.*?)"', text)[1].split()[-1].startswith(f"{last},")
    assert "e+" not in text


def test_junit_counts_passes_failures_and_errors(bench, tmp_path):
    outcomes = [bench.run(SCENARIO, "1h"), Outcome("a.toml"), Outcome("b.toml").not_run("broken")]
    write_results(tmp_path / "r.xml", Results(outcomes))
    [suite] = ElementTree.parse(tmp_path / "r.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [[child.tag for child in case] for case in suite] == [["failure", "system-out"], [], ["error"]]
    assert suite[0].get("name") == TITLE.replace("\x01", "?")
    assert "T_amb = 29 degC" in suite[0][0].text
