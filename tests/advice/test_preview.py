"""A preview against the full advice for the same values."""

import pytest

import planner


def test_previews_follow_one_another_to_what_run_advises():
    fishery = planner.load("schaefer", {"x.initial": 700})
    near = fishery.run()
    for rate in (0.55, 0.6):
        near = fishery.with_values(r=rate).preview(near)
    full = fishery.with_values(r=0.6).run()
    assert near.advice.catch["x"] == pytest.approx(full.advice.catch["x"], rel=1e-4)
    assert near.path.present_value == pytest.approx(full.path.present_value, rel=1e-5)
    assert str(near).splitlines()[0] in str(full)
    assert "provisional" in [notice.code for notice in near.warnings]


def test_a_preview_needs_earlier_advice():
    fishery = planner.load("schaefer")
    with pytest.raises(planner.InputError, match="earlier call of run"):
        fishery.preview(None)
