import pytest

from tests.robustness.fuzzing import KINDS, outcome


@pytest.mark.parametrize("kind", KINDS)
def test_a_mangled_file_works_or_is_refused(kind, tmp_path):
    attempt = KINDS[kind](tmp_path)
    assert {outcome(attempt, seed) for seed in range(40)} == {"worked", "refused"}
