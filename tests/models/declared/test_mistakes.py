import re

import pytest

from hil.base.errors import HilError
from tests.models.declared.bench import INPUTS, rig_of

MISTAKES = """\
[parameters]
T = { default = 1, unit = "s" }
M = { default = 1, unit = "min", low = 1 }
K = { default = 9, high = 5 }  # takes -inf to 5, not 9
[outputs]
A = { input = "u" }  # already a signal A
"a b" = { input = "u" }  # cannot be named
y1 = { input = "y11x" }  # no signal y11x. Did you mean y11?
y2 = { input = "__import__('os')" }  # Give one name
y3 = { input = "u", lead = 2 }  # numerator is of order 1 and the denominator of order 0
y4 = { input = "u", denominator = [1, 0] }  # use type = "integrator"
y5 = { input = "u", lag = "T" }  # give it a low above 0
y6 = { input = "u", dead_time = "T" }  # give it a high
y7 = { input = "u", lag = "M" }  # give it unit = "s"
y8 = { input = "u", lag = "5 parsecs" }  # is not a duration
y9 = { input = "u", dead_time = -1 }  # between 0s and 100 years
y10 = { input = "u", gain = "2" }  # without quotes
y11 = { input = "u", run = "b" }  # set type = "motor"
y12 = { type = "motor", run = "u" }  # u is a number
y13 = { type = "valve" }  # open is missing
y14 = { type = "switch", input = "u" }  # needs one threshold
y15 = { type = "integrator", input = "u", low = 1 }  # Set initial within 1 to inf
y16 = { lag = 1, paths = [{ input = "u" }] }  # lag belongs in one of them
y17 = { input = "y18" }  # y17 -> y18 -> y17 is an algebraic loop
y18 = { input = "y17", lag = 1, lead = 2 }
y19 = { input = "u", low = 2, high = 1 }  # must be below high
y20 = { input = "u", lag = [1, 1, 1, 1, 1, 1, 1], denominator = [1, 1, 1] }  # order 8 at most
y21 = { input = "u", denominator = [1e-300, 1] }  # more than 1e60 times
y22 = { type = "product", inputs = ["NOT u"] }  # u is a number
"""


def test_all_are_told_at_once_by_line(tmp_path):
    with pytest.raises(HilError) as caught:
        rig_of(tmp_path, MISTAKES)
    told = re.findall(r"plant\.toml:(\d+): (.*)", str(caught.value))
    lines = enumerate((INPUTS + MISTAKES).splitlines(), 1)
    expected = [(number, line.partition("# ")[2]) for number, line in lines if "#" in line]
    assert [int(number) for number, _ in told] == [number for number, _ in expected]
    for (_, message), (_, words) in zip(told, expected, strict=True):
        assert words in message


@pytest.mark.parametrize(
    ("plant", "rig", "message"),
    [
        ('[outputs.y]\ninput = "u"\ndeadtime = 1', "", r"toml:7: .*Did you mean dead_time\?"),
        ('[outputs.y]\ninput = "u"\ngain = nan', "", "toml:7: .*finite number"),
        ('[outputs.y]\ntype = "pump"', "", "toml:6: .*motor"),
        ('[outputs.y]\ninput = "u"\ndead_time = "30d"', "", "toml:7: .*more than 200000 scans"),
        ("[outputs]", "", "There is no output"),
        ("[outputs]\n" + "".join(f"y{n} = {{}}\n" for n in range(2001)), "", "at most 2000 signals"),
        ('[outputs.y]\ninput = "u"', 'integrator = "euler"', "config.toml:5: plant.toml steps itself"),
    ],
    ids=range(7),
)
def test_others(tmp_path, plant, rig, message):
    with pytest.raises(HilError, match=message):
        rig_of(tmp_path, plant, rig)
