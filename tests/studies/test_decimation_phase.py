import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from synclib import joint_bound, zadoff_chu
from synclib.errors import InputError
from synclib.standards import PROFILES, lte_pss
from synclib.studies.decimation_phase import (
    Setup,
    contest,
    criteria,
    designs,
    evidence,
    optimise,
    readings,
    receiver,
    scores,
    search,
    theory,
)
from synclib.studies.decimation_phase.appendix import appendix_sequence
from synclib.studies.decimation_phase.designs import Design, carriers_of
from synclib.studies.decimation_phase.link import Draws, energy_db

PICKS = designs.source_picks("swapped")
OFFSETS_HZ = Setup().search_offsets_hz


def symbol(carriers, time):
    """Equation A, by a direct sum, with a mean power of 1."""
    size = len(carriers) - 1
    tones = np.exp(2j * np.pi * np.multiply.outer(time, np.arange(size + 1) - size // 2) / size)
    return tones @ carriers / np.linalg.norm(carriers)


def direct(carriers, timing_error, offset_hz):
    """Equations B and C: the magnitude and the estimate."""
    size = len(carriers) - 1
    time = np.arange(size) + timing_error
    late = symbol(carriers, time) * (time >= 0) * (time < size)
    terms = late * np.exp(2j * np.pi * offset_hz / 15e3 * time / size)
    halves = (terms * symbol(carriers, np.arange(size)).conj()).reshape(2, -1).sum(axis=1)
    return abs(halves.sum()) / size, 15e3 / np.pi * np.angle(halves[1] * halves[0].conj())


def test_the_appendix_is_transcribed_exactly(shared):
    text = (shared / "sources" / "decimation_phase.txt").read_text(encoding="utf-8")
    cells = re.findall(r"(\d+)\*? (-?0\.\d+) (-?0\.\d+)", text.partition("El # Real")[2])
    printed = {int(n): complex(float(x), float(y)) for n, x, y in cells}
    assert appendix_sequence().tolist() == [printed[n] for n in range(1, 65)]


def test_ltes_set_is_the_standards():
    assert_allclose(carriers_of(designs.lte_set(), "centred")[:, 1:-1], lte_pss())


@pytest.mark.parametrize("mapping", ["centred", "upper", "fft"])
def test_every_puncture_at_once_matches_one_at_a_time(mapping):
    design = Design("zc", (3,), "reversed", 1, 10)
    each = [replace(design, puncture=position) for position in range(1, 11)]
    assert_array_equal(design.every_puncture(mapping), carriers_of(each, mapping))


def test_the_puncture_counts_from_one_in_the_reordered_sequence():
    design = Design("zc", (1,), "swapped", 3, 8)
    z = zadoff_chu(8, 1)
    assert_array_equal(design.carriers("centred"), [z[4], z[5], z[7], z[0], 0, *z[1:4], 0])
    assert [replace(design, puncture=p).gap("centred") for p in (1, 3, 8)] == [-4.5, -2.5, 3.5]


@pytest.mark.parametrize("name", PICKS)
@pytest.mark.parametrize("offset_hz", [-10e3, 5e3])
def test_the_receiver_matches_direct_sums(name, offset_hz):
    carriers = PICKS[name].carriers("upper")
    output = receiver.base_rate(carriers, 8, offset_hz)
    lag = output.lag("peak")
    for phase in (0, 3, 7):
        sums = np.array([direct(carriers, each + phase / 8, offset_hz) for each in range(-30, 31)])
        assert_allclose(output.magnitudes[phase, 33:94], sums[:, 0], atol=1e-12)
        assert lag[phase] == sums[:, 0].argmax() - 30
        assert output.estimate_hz(lag)[phase] == pytest.approx(sums[lag[phase] + 30, 1])


@pytest.mark.parametrize(
    ("name", "offset_hz", "percent"),
    [
        ("zc1", 5e3, 180),
        ("zc21", 5e3, 56),
        ("interleaved", 1e3, 57),
        ("interleaved", 5e3, 12),
        ("interleaved", 10e3, 7),
        ("appendix", 5e3, 19),
        ("appendix", 10e3, 13),
    ],
)
def test_worst_errors_match_an_independent_calculation(name, offset_hz, percent):
    found = evidence.measure(PICKS[name].carriers("centred"), 8, offset_hz)["near"]
    assert 100 * found.worst_hz / offset_hz == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("name", ["zc1", "interleaved"])
def test_the_full_rate_estimates_match_direct_sums(name):
    carriers, time = PICKS[name].carriers("centred"), np.arange(512) / 8
    expected = []
    for late in time + np.arange(-7, 8)[:, None] / 8:
        received = symbol(carriers, late) * (late >= 0) * (late < 64)
        terms = received * np.exp(2j * np.pi * late * 5e3 / 960e3) * symbol(carriers, time).conj()
        expected.append(15e3 / np.pi * np.angle(terms[256:].sum() / terms[:256].sum()))
    assert_allclose(receiver.full_rate_estimates_hz(carriers, 8, 5e3), expected, atol=1e-6)


def test_figures_9_and_10_hold_together_at_a_small_offset_by_direct_sums():
    def shares(puncture):
        """The errors over 500 Hz, from the definitions alone."""
        n = np.arange(32)
        elements = np.exp(-1j * np.pi * np.outer(n**2, [19, 21]) / 32).ravel()[::-1]
        carriers = np.insert(np.delete(elements, puncture - 1), [32, 63], 0)
        peaks = [max(direct(carriers, lag + p / 8, 500) for lag in (-1, 0, 1)) for p in range(8)]
        return abs(np.array(peaks)[:, 1] / 500 - 1)

    group = readings.figures_9_and_10(8)[evidence.Reading(500, "reversed", "centred", "near")]
    assert shares(45).max() <= 0.2
    assert (shares(1 + criteria.gross_phases(group).argmax()) > 0.5).sum() >= 4


def test_the_fast_score_matches_the_plain_receiver():
    members = [*PICKS.values(), *designs.lte_set(), *designs.random_members(64, 12, seed=5)]
    carriers = carriers_of(members, "centred")
    outputs = {hz: receiver.base_rate(carriers, 8, hz) for hz in OFFSETS_HZ}
    errors_hz = [abs(each.estimate_hz(each.lag("peak")) - hz) for hz, each in outputs.items()]
    shifts = [abs(each.lag("peak")) for each in outputs.values()]
    sidelobes = np.delete(outputs[0].magnitudes[:, 0], 63, axis=-1).max(axis=-1)
    expected = np.max(errors_hz, axis=(0, 2)), sidelobes, np.max(shifts, axis=(0, 2))
    assert_allclose(scores.score(carriers, 8, OFFSETS_HZ)[:, :3].T, expected, atol=1e-6)


def test_ltes_cross_correlation_is_that_of_roots_nine_apart():
    cross = scores.cross_correlations(carriers_of(designs.lte_set(), "centred"), 1, np.zeros(1))
    assert cross[0, 2] == cross.max() == pytest.approx(np.sqrt(9 / 63), abs=0.01)


def test_the_search_leaves_nothing_out_and_names_each_candidate():
    setup = Setup(length=12, carriers=48, random_sequences=30)
    catalogue = search.search(setup)
    named = [catalogue.design(i) for i in range(len(catalogue.scores))]
    assert len(set(named)) == (4 + 2**2) * 12 * 2 + 30
    assert_allclose(catalogue.scores, scores.score(carriers_of(named, "centred"), 4, OFFSETS_HZ))
    assert {named[i].family for i in catalogue.members("interleaved")} == {"interleaved"}


def test_the_best_set_drops_a_candidate_that_the_search_flattered():
    bases = [
        PICKS["zc21"],
        PICKS["interleaved"],
        PICKS["appendix"],
        Design("zc", (27,), "swapped", 53),
    ]
    punctures = np.array([each.puncture for each in bases])
    catalogue = search.Catalogue(bases, np.arange(4), punctures, np.zeros((4, 4)))
    limits = scores.Limits(error_hz=150, sidelobe=1, papr_db=20, cross=1, plain_cross=1)
    assert search.best_set(Setup(), catalogue, limits, phases=8, offsets_hz=OFFSETS_HZ) == bases[1:]


def test_the_pareto_front_matches_its_definition(rng):
    rows = np.unique(rng.integers(8, size=(300, 4)), axis=0)
    beaten = [((rows <= row).all(axis=1) & (rows < row).any(axis=1)).any() for row in rows]
    assert sorted(search.pareto_front(rows)) == list(np.flatnonzero(~np.array(beaten)))


@pytest.mark.parametrize("length", [31, 64])
def test_the_bias_formula_is_the_receivers_slope(length):
    members = designs.plain_roots(length, "natural") + designs.random_members(length, 5, seed=1)
    carriers = carriers_of(members, "centred")
    slopes = [(direct(each, 1e-6, 0)[1] - direct(each, 0, 0)[1]) / 1e-6 for each in carriers]
    assert_allclose(theory.bias_hz_per_sample(carriers), slopes, atol=0.1)
    assert_allclose(theory.simulated_hz_per_sample(carriers), slopes, atol=0.1)


def test_the_optimisers_gradient_matches_finite_differences(rng):
    cost = optimise.Cost(16, 10e3, optimise.Aims())
    angles = np.deg2rad(optimise.optimise(16, 10e3, optimise.Aims(), seed=1))  # all terms count
    for direction in rng.normal(size=(3, 3, 15)):
        slope = (cost(angles + 1e-7 * direction)[0] - cost(angles - 1e-7 * direction)[0]) / 2e-7
        assert np.sum(cost(angles)[1] * direction) == pytest.approx(slope, rel=1e-4)


def test_another_start_also_meets_the_limits_by_direct_sums():
    carriers = optimise.carriers_from(optimise.optimise(64, 10e3, optimise.Aims(), seed=77))
    assert_allclose(abs(np.delete(carriers, [32, 64], axis=1)), 1)
    for each in carriers:
        for offset_hz, phase in [(-10e3, 0.5), (10e3, 0.45), (10e3, 0.55), (3.3e3, 0.8)]:
            _, estimate_hz = max(direct(each, lag + phase, offset_hz) for lag in range(-63, 64))
            assert abs(estimate_hz - offset_hz) < 150
        assert max(direct(each, lag, 0)[0] for lag in range(1, 64)) < 0.12


def test_records_match_a_direct_sum_over_the_paths():
    carriers = carriers_of(designs.lte_set(), "centred")
    draws = Draws.make(64, 10e3, PROFILES["ETU"], 4, seed=3)
    time = np.arange(75, 138)  # where every path is inside the middle symbol or its prefix
    for i, record in enumerate(draws.clean(carriers)):
        paths = symbol(carriers[draws.identity[i]], time[:, None] - 74 - draws.delays[i])
        rotor = np.exp(2j * np.pi * draws.cfo_hz[i] * time / 960e3)
        assert_allclose(record[time], paths @ draws.gains[i] * rotor, atol=1e-11)


@pytest.mark.parametrize("length", [32, 63, 128])
def test_every_length_has_the_same_energy_over_noise(length):
    carriers = carriers_of(designs.random_members(length, 3, seed=1), "centred")
    draws = Draws.make(carriers.shape[1] - 1, 0, PROFILES["EPA"], 3000, seed=1)
    clean = draws.clean(carriers)
    noise = draws.records(carriers, np.array([7.0]))[:, 0] - clean
    ratio = draws.size * np.mean(abs(clean) ** 2) / np.mean(abs(noise) ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(energy_db(7), abs=0.25)


def test_the_joint_search_reaches_the_bound_and_the_single_replica_does_not():
    carriers = PICKS["appendix"].carriers("centred")
    errors = contest.replica_errors(Setup(trials=4000), [carriers], np.array([10.0]), phases=8)
    least_hz = joint_bound(carriers, energy_db=energy_db(10), spacing_hz=15e3).cfo_hz
    assert errors["matched_joint"].value == pytest.approx(least_hz, rel=0.08)
    assert errors["one"].low > 2 * least_hz


def test_with_enough_replicas_root_1_reaches_its_bound():
    carriers = PICKS["zc1"].carriers("centred")
    errors = contest.replica_errors(
        Setup(trials=1200), [carriers], np.array([20.0]), phases=64, tests=["matched_joint"]
    )
    least_hz = joint_bound(carriers, energy_db=energy_db(20), spacing_hz=15e3).cfo_hz
    assert errors["matched_joint"].value == pytest.approx(least_hz, rel=0.2)


def test_nothing_is_acquired_under_an_impossible_threshold():
    sets = {"lte": carriers_of(designs.lte_set(), "centred")}
    setup = Setup(trials=50, sweep_snr_db=30, snr_db=30, max_offset_hz=1e3)
    acquired, _ = contest.cell_search(setup, sets, {"lte/halves": 1.0, "lte/joint": 0.0})
    assert (acquired["lte/halves"].value[0], acquired["lte/joint"].value[0]) == (0, 1)


def test_a_survey_says_what_settles_a_claim():
    outcomes = {
        each: {("a", ""): abs(each.offset_hz) < 9e3, ("b", ""): True} for each in readings.FAIR
    }
    survey = readings.Survey(Setup().reading, outcomes)
    assert survey.tally("a") == {"72 of the 108 readings": True, "the other 36": False}
    assert survey.explain("a") == "It holds under our default, and fails only with ±10 kHz."
    assert (survey.tally("b"), survey.explain("b")) == ({"all 108 readings": True}, "")


def test_an_open_outcome_is_not_called_a_failure():
    outcomes = {each: {("a", ""): each.lag != "ideal" or None} for each in readings.FAIR}
    survey = readings.Survey(Setup().reading, outcomes)
    assert (list(survey.tally("a").values()), survey.explain("a")) == ([True, None], "")


def test_failures_are_not_called_the_others_while_some_are_open():
    outcome = {"near": None, "ideal": False, "peak": False}
    outcomes = {each: {("a", ""): outcome[each.lag]} for each in readings.FAIR}
    tally = readings.Survey(Setup().reading, outcomes).tally("a")
    assert tally == {"36 of the 108 readings": None, "72 of the 108 readings": False}


def test_short_segments_keep_a_low_root_off_its_ghost():
    carriers = Design("zc", (5,), "swapped", 33).carriers("centred")
    errors = contest.replica_errors(Setup(trials=800), [carriers], np.array([20.0]), phases=8)
    assert errors["matched_short"].high < 300 < 3000 < errors["matched"].low


def test_the_readers_sequences():
    assert Setup().chosen == [PICKS["zc1"]]
    assert Setup(family="interleaved", roots="19,21", puncture=45).chosen == [PICKS["interleaved"]]
    assert Setup(length=63, roots="25,29,34", order="natural").chosen == designs.lte_set()
    assert Setup(family="appendix", order="natural", puncture=57).chosen == [PICKS["appendix"]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"roots": 2}, "root 2 shares the factor 2 with length 64"),
        ({"roots": 21, "length": 63}, "root 21 shares the factor 21 with length 63"),
        ({"roots": 65}, "root 65 must be below length 64"),
        ({"roots": [1, 3, 5, 7, 9]}, "at most 4 sequences"),
        ({"family": "interleaved"}, "needs two roots"),
        ({"family": "interleaved", "roots": [19, 33]}, "below the half length 32"),
        ({"family": "interleaved", "roots": [1, 2], "length": 63}, "even length"),
        ({"family": "appendix", "length": 32}, "has length 64"),
        ({"family": "appendix", "roots": 5}, "has no roots"),
        ({"puncture": 65}, "puncture 65 is beyond length 64"),
        ({"carriers": 500}, "carriers 500 must be a whole multiple.*Try 512"),
        ({"carriers": 64}, "from 2 to 64 times"),
        ({"length": 72}, "Try 576"),
        ({"offset_hz": -15e3}, "inside the estimator's range"),
        ({"length": 512, "carriers": 4096}, "times the work"),
    ],
)
def test_impossible_combinations(given, message):
    with pytest.raises(InputError, match=message):
        Setup(**given)
