import numpy as np
import pytest

from analysis.measure.noise.timing import excess, explain, measure_noise

TWIN = np.random.default_rng(1).exponential(1, 20_000)


def test_a_small_gap_is_within_the_tolerance_and_needs_no_advice():
    gap = measure_noise(TWIN + 0.01, TWIN)
    assert gap.mean.value == pytest.approx(0.01 / TWIN.mean())
    assert (gap.verdict(0.05), gap.advised_time_unit(0.01, 0.05)) == ("agrees", None)


def test_the_advised_unit_shrinks_a_fixed_delay_to_under_the_tolerance():
    seconds, unit = 0.0006, 0.002
    gap = measure_noise(TWIN + seconds / unit, TWIN)
    assert gap.verdict(0.05) == "disagrees"
    assert 0.01 < seconds / gap.advised_time_unit(unit, 0.05) < 0.04


def test_one_long_stall_is_not_taken_for_chance():
    emulated = TWIN.copy()
    emulated[5000:5300] += np.linspace(100, 0, 300)
    gap = measure_noise(emulated, TWIN)
    assert gap.verdict(0.05) == "disagrees"
    assert gap.p99.low > 1


def test_paths_that_merely_part_are_not_taken_for_noise():
    rng = np.random.default_rng(2)
    gaps = [measure_noise(rng.exponential(1, 1000), rng.exponential(1, 1000)) for _ in range(100)]
    assert np.mean([gap.mean.low <= 0 <= gap.mean.high for gap in gaps]) >= 0.9
    assert np.mean([gap.verdict(0.05) == "inconclusive" for gap in gaps]) >= 0.95


def test_each_source_gets_the_share_that_it_adds():
    adds = {"timer": 0.06, "stalls": 0.03}

    def replay(sources):
        return np.full(len(TWIN), sum(adds.get(source, 0.0) for source in sources))

    found = explain(TWIN + 0.1, TWIN, replay, len(TWIN))
    assert found.share.value == pytest.approx(0.9)
    assert {k: v for k, v in found.parts.items() if v} == pytest.approx(
        {"timer": 0.6, "stalls": 0.3}
    )


def test_nothing_is_replayed_without_a_gap():
    found = explain(TWIN, TWIN, pytest.fail, len(TWIN))
    assert "no gap to explain" in found.why_not


def timed_out(responses, timeout):
    return np.where(responses > timeout, np.nan, responses)


def test_each_side_of_the_gap_counts_the_jobs_that_it_completed():
    emulated, twin = timed_out(TWIN + 0.1, 1), timed_out(TWIN, 1)
    gap = measure_noise(emulated, twin)
    assert gap.mean.value == pytest.approx(np.nanmean(emulated) / np.nanmean(twin) - 1)
    assert gap.reliability.low < (1 - np.exp(-0.9)) / (1 - np.exp(-1)) - 1 < gap.reliability.high


def test_an_emulator_that_fails_jobs_disagrees_though_its_mean_is_the_twins():
    emulated = np.where(np.arange(len(TWIN)) % 5, TWIN, np.nan)
    gap = measure_noise(emulated, TWIN)
    assert abs(gap.mean.value) < 0.02
    assert (gap.reliability.value, gap.verdict(0.05)) == (pytest.approx(-0.2), "disagrees")
    assert gap.advised_time_unit(0.01, 0.05) > 0.04
    assert measure_noise(TWIN * np.nan, TWIN).verdict(0.05) == "disagrees"


def test_a_replay_that_fails_other_jobs_explains_its_share_of_the_means():
    emulated, replayed, twin = (timed_out(TWIN + delay, 1) for delay in (0.4, 0.2, 0))
    found = explain(emulated, twin, lambda _: excess(replayed, twin), len(TWIN))
    slow, half, clean = map(np.nanmean, (emulated, replayed, twin))
    assert found.share.value == pytest.approx((half - clean) / (slow - clean))
