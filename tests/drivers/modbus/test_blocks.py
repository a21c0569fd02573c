import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

from hil.drivers.modbus.blocks import Plan
from hil.project.tags import Register, Tag


def laid_out(space, formats_and_gaps):
    tags, offset = [], 0
    for number, (form, gap) in enumerate(formats_and_gaps):
        register = Register(space, offset + gap, form)
        tags.append(Tag(name=f"T{number}", signal="", type="AI", registers=(register,)))
        offset = register.offset + register.width
    return tags


def plan_of(tags, writing=False):
    return Plan(tags, range(len(tags)), writing=writing)


def spans(plan, code_for=lambda span: None):
    asked = []
    plan.poll(lambda block: asked.append(block.span) or code_for(block.span))
    return asked


def test_requests_are_as_large_as_the_protocol_allows():
    for space, form, writing, sizes in [
        ("HR", "int16", False, [125, 1]),
        ("HR", "int16", True, [123, 1]),
        ("HR", "float32", False, [124, 2]),
        ("HR", "float64", True, [120, 4]),
        ("CO", "bit", False, [2000, 1]),
        ("CO", "bit", True, [1968, 1]),
    ]:
        tags = laid_out(space, [(form, 0)] * (sum(sizes) // sizes[1]))
        assert list(map(len, spans(plan_of(tags, writing)))) == sizes


ROWS = st.tuples(st.sampled_from(["int16", "float32", "float64"]), st.sampled_from([0] * 8 + [1, 8, 9]))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(ROWS, min_size=60, max_size=120), st.sets(st.integers(0, 300), max_size=5), st.booleans())
def test_a_plan_settles_on_all_that_the_peer_takes(rows, holes, writing):
    tags = laid_out("HR", rows)
    own = [set(range(r.offset, r.offset + r.width)) for tag in tags for r in tag.registers]
    plan = plan_of(tags, writing)
    asked = spans(plan, lambda span: 2 if holes & set(span) else None)
    taken = [set(span) for span in asked if not holes & set(span)]
    assert sorted(plan.refused) == [index for index, addresses in enumerate(own) if addresses & holes]
    for addresses in own:
        assert sum(addresses <= span for span in taken) == (not addresses & holes)
    assert not writing or set(itertools.chain(*asked)) == set().union(*own)
    again = spans(plan, lambda span: 2 if holes & set(span) else None)
    assert len(again) == len(taken) + bool(plan.refused)


def test_refused_tags_cost_one_request_a_poll_and_return_together():
    plan = plan_of(laid_out("HR", [("int16", 0)] * 100))
    spans(plan, lambda span: 2)
    assert [spans(plan, lambda span: 2) for _ in range(2)] == [[range(1)], [range(1, 2)]]
    assert "T7 (HR7) and 92 more, with exception 2" in plan.refusals[0]
    assert spans(plan) == [range(2, 3), range(100)]
    assert plan.refused == plan.refusals == []
