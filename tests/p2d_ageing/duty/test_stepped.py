import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell_params import InputError
from p2d_ageing import Charge, charge_steps
from p2d_ageing.duty.stepped import spelt, up_to


def test_only_the_last_step_goes_on_at_constant_voltage():
    assert charge_steps("3c to 3,9 V, then 2C (60 %) → C/2") == (
        Charge(3, to_v=3.9, cutoff_c=None),
        Charge(2, to_soc=0.6, cutoff_c=None),
        Charge(0.5),
    )


@given(st.lists(st.tuples(st.integers(1, 80), st.booleans()), min_size=1, max_size=6))
def test_a_spelling_reads_back(steps):
    ends = (f"({3.5 + n / 10:g}V)" if v else f"({10 * n + 10}%)" for n, (_, v) in enumerate(steps))
    text = "-".join(f"{rate / 10:g}C{end}" for (rate, _), end in zip(steps, ends, strict=True))
    assert spelt(charge_steps(text)) == text


@pytest.mark.parametrize(
    "text",
    ["", "fast", "2C-1C", "2C(60%)-1C(50%)", "2C(4.1V)-1C(4V)", "2C(150%)-1C", "0C(5%)-1C", "99C"],
)
def test_an_impossible_charge_says_how_to_write_one(text):
    with pytest.raises(InputError, match=r"2C\(50%\)-1C"):
        charge_steps(text)


def test_a_window_keeps_the_steps_inside_it():
    inside = up_to(charge_steps("4C(20%)-3C(40%)-2C(80%)-1C"), 0.7, None, start=0.3)
    assert inside == (Charge(3, 0.4, cutoff_c=None), Charge(2, 0.7))
