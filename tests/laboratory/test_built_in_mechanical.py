"""The built-in procedures pressure-gauge, balance and pipette."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from GTC import type_a, ureal
from support import JOBS, codes, csv, refused

import metroreport

EXAMPLES = JOBS / "procedures"
NAMES = "pressure-gauge", "balance", "pipette"
PSI = 6.894757293168  # in kPa; NIST SP 811


def computed(name, more="", sheets=None, **changed):
    """The example's parameters and sheets, but for those given; None removes a parameter."""
    folder = Path(shutil.copytree(EXAMPLES / name, "job", dirs_exist_ok=True))
    job = folder / "job.toml"
    parameters = tomllib.loads(job.read_text(encoding="utf-8"))["parameters"] | changed
    lines = [f"{key} = {value!r}" for key, value in parameters.items() if value is not None]
    head = f'format = 2\nprocedure = "{name}"\ninstrument.name = "Example"'
    job.write_text("\n".join([head, more, "[parameters]", *lines]), encoding="utf-8")
    for sheet, text in (sheets or {}).items():
        (folder / f"{sheet}.csv").write_text(text, encoding="utf-8")
    return metroreport.compute(folder)


def width(full):
    return ureal(0, full / 12**0.5)


def assert_agrees(found, expected, rel=1e-9):
    assert found.value == pytest.approx(expected.x, rel=rel, abs=1e-12)
    assert found.standard_uncertainty == pytest.approx(expected.u, rel=rel)


@pytest.mark.parametrize("name", NAMES)
def test_the_example_passes_with_no_warning(name):
    results = metroreport.compute(EXAMPLES / name)
    assert not codes(results)
    assert {each.verdict for each in results.decisions.values()} == {"pass"}


@pytest.mark.parametrize("third_series", [True, False])
def test_a_compound_gauge_in_psi_agrees_with_gtc(third_series):
    rng = np.random.default_rng(6)
    reference = np.array([-10.0, 0, 50, 100, 150])
    up, down, again = (reference + rng.normal(0, 0.2, (3, 5))).round(2)
    sheet = csv(Reference=reference, M1=up, M2=down, M3=again if third_series else [""] * 5)
    results = computed(
        "pressure-gauge",
        'data.unit = "psi"',
        {"readings": sheet},
        resolution="0.01 psi",
        mpe="1.5 psi",
        reference_fixed="0.1 kPa",
    )
    again = again if third_series else up
    for i, p in enumerate(reference):
        error = (up[i] + again[i]) / 4 + down[i] / 2 - ureal(p, (0.1 / PSI + 2e-4 * abs(p)) / 2)
        widths = 0.01, down[1] - up[1], again[i] - up[i], down[i] - up[i]
        error += sum(width(abs(each)) for each in widths)
        assert_agrees(results.quantities[f"found.E[{i + 1}]"], error)


def test_a_gauge_fails_by_its_uncertainty_and_passes_as_left():
    sheet = "Reference,M1,M2,M3,M1 left,M2 left,M3 left\n0,0,0,0,0,0,0\n"
    sheet += "1000,1002.4,1002.4,1002.4,1000.1,1000.1,1000.1\n"
    more = 'data.unit = "kPa"\nsections.left = {}'
    decisions = computed("pressure-gauge", more, {"readings": sheet}).decisions
    assert decisions["found.E[2]"].verdict == "fail"  # 2.4 kPa + U of 0.26 kPa > 2.5 kPa
    assert decisions["left.E[2]"].verdict == "pass"


@pytest.mark.parametrize(
    ("name", "unit", "key"), [("pressure-gauge", "bar", "mpe"), ("balance", "g", "mpe_fixed")]
)
def test_a_limit_is_never_assumed_and_a_per_cent_is_no_limit(name, unit, key):
    for value in (None, "0.5 %"):
        with refused():
            computed(name, f'data.unit = "{unit}"', **{key: value})


CG18_H1 = {
    "repeatability": csv(
        Load=[100] * 5, Indication=[100.0006, 100.0003, 100.0005, 100.0004, 100.0005]
    ),
    "eccentricity": csv(
        Position="CFRBL",
        Load=[100] * 5,
        Indication=[100.0006, 100.0004, 100.0005, 100.0007, 100.0005],
    ),
    "errors": "Load,Mass,U [mg],Weights MPE [mg],Indication,Indication left\n"
    "0,0,0,0,0,0\n220,220.0001,0.124,0.38,220.0014,220.0002\n",
}


def test_the_balance_of_cg18():
    """EURAMET cg-18 v4.0, H1.3/A, option 1, as transcribed in github.com/unilker/uncertainty."""
    found = computed("balance", 'data.unit = "g"', CG18_H1, air_change=None).quantities
    zero, top = found["found.E[1]"], found["found.E[2]"]
    assert zero.standard_uncertainty == pytest.approx(0.000118, abs=5e-7)
    assert zero.coverage_factor == pytest.approx(2.87, abs=0.005)
    assert top.value == pytest.approx(0.0013)
    assert top.standard_uncertainty == pytest.approx(0.001971, abs=5e-7)
    assert top.expanded_uncertainty == pytest.approx(0.00394, abs=5e-6)


def test_a_balance_as_left_has_no_change_of_air_by_gtc():
    more = 'data.unit = "g"\nsections.left = {}'
    found = computed("balance", more, CG18_H1, air_change=None).quantities
    widths = 1e-4, 1e-4, 2e-4 * 2.200002, 2 * 1.25 * 0.124e-3, 0.38e-3 / 2
    error = 220.0002 + ureal(0, 1.3e-8**0.5, 4) - ureal(220.0001, 62e-6) + sum(map(width, widths))
    assert_agrees(found["left.E[2]"], error, rel=1e-7)


def test_a_scale_in_kg_that_is_loaded_and_unloaded_by_gtc():
    sheets = {
        "repeatability": csv(Load=[20] * 5, Indication=[20, 20.01, 20, 20, 20.01]),
        "eccentricity": csv(Position="CFRBL", Load=[20] * 5, Indication=[20, 20.02, 20, 19.99, 20]),
        "errors": "Load,Mass,U [g],Weights MPE [g],Indication\n"
        "30,30,0.5,1.5,30.01\n60,60,1,3,60.02\n30,30,0.5,1.5,30.02\n",
    }
    found = computed("balance", 'data.unit = "kg"', sheets, d="10 g", drift_factor=None).quantities
    widths = 0.01, 0.01, 0.02 * 30.02 / 20, 2 * 3 * 0.5e-3, 1.5e-3 / 2
    error = 30.02 + ureal(0, 3e-5**0.5, 4) - ureal(30, 0.25e-3) + sum(map(width, widths))
    assert_agrees(found["found.E[3]"], error)


def test_a_pipette_agrees_with_gtc():
    """Water at 20 °C after Tanaka et al. (2001); air by CIPM-2007 at 1013.25 hPa and 50 %."""
    masses = np.random.default_rng(8).normal(1990, 2, 10).round(2)
    sheet = csv(**{"Volume [mL]": [2] * 10, "Mass [g]": masses / 1000})
    found = computed(
        "pipette",
        sheets={"readings": sheet},
        water_temperature="20 °C",
        air_temperature="68 °F",
        air_pressure="101.325 kPa",
        humidity="50 %",
        handling="0.1 µL",
    ).quantities
    water = 998.20675 - 0.2065 * ureal(0, 0.1) + width(0.02)
    air = 1.19931 + width(0.024)
    z = 1000 * (1 - air / 8000) / (water - air)
    volume = (type_a.estimate(masses) + ureal(0, 0.02) + 0.02 + width(0.02)) * z + width(0.2)
    assert_agrees(found["found.e_s[1]"], volume - 2000, rel=1e-4)
    assert found["found.V[1]"].value == pytest.approx(volume.x, rel=1e-7)
    assert found["found.s_r[1]"].value == pytest.approx(masses.std(ddof=1) * z.x, rel=1e-7)


def test_a_pipette_that_scatters_fails_and_passes_as_left():
    masses = {"Mass [mg]": [993, 1001] * 5, "Mass left [mg]": [996.5, 997.5] * 5}
    sheet = csv(**{"Volume [µL]": [1000] * 10}, **masses)
    decisions = computed("pipette", "sections.left = {}", {"readings": sheet}).decisions
    assert [name for name, each in decisions.items() if each.verdict != "pass"] == ["found.s_r[1]"]
    assert decisions["left.s_r[1]"].verdict == "pass"
