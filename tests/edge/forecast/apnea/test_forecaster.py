import functools
from dataclasses import replace

import numpy as np
import pytest

from calibration.protocol import stream
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.apnea.settings import LearningSettings
from models.errors import ModelError
from tests.edge.forecast.apnea.made_infant import SMALL, made_infant, made_model


class Failing(InlineRefitter):
    def poll(self):
        return ModelError("out of luck")


def forecaster(refitter=None, model=None, **settings):
    chosen = LearningSettings(ensemble=SMALL, **settings)
    return ApneaForecaster(model or made_model(), chosen, refitter or InlineRefitter())


def changes(said):
    return [(event.t_s, event.details["change"]) for event in said.events]


def risks(box):
    return stream(box, made_infant(200, seed=9)).risk[20:].tolist()


@functools.cache
def learned():
    box = forecaster()
    stream(box, made_infant(2000, [1500], foretold=False))
    assert box.status()["learning"]["refits"] == 1
    return box.snapshot(), risks(restored(box.snapshot()))


def restored(snapshot, **options):
    box = forecaster(**options)
    box.restore(snapshot)
    return box


def test_warns_before_an_apnea_and_rests_until_its_cluster_is_over():
    said = stream(forecaster(), made_infant(3000, [1500, 1800]))
    assert said.warning[(said.t_s > 1200) & (said.t_s <= 1500)].all()
    assert said.warning[said.t_s < 1000].mean() < 0.2
    unknown_s = said.t_s[np.isnan(said.risk)]
    assert unknown_s.tolist() == [*range(5, 80, 5), *range(1520, 2280, 5)]
    assert not said.warning[np.isnan(said.risk)].any()
    assert 0 <= np.nanmin(said.risk) < 0.3 < 0.7 < np.nanmax(said.risk) <= 1


@pytest.mark.parametrize(("rate_bpm", "donor"), [(135, 1), (165, 2)])
def test_picks_the_donor_by_heart_rate(rate_bpm, donor):
    (event,) = stream(forecaster(), made_infant(100, rate_bpm=rate_bpm)).events
    assert event.details["donor"] == donor
    assert event.details["heart_rate_bpm"] == pytest.approx(rate_bpm, abs=2)


def test_falls_back_without_movement_and_is_unknown_in_care():
    infant, box = made_infant(900), forecaster()
    infant.signals.movement[25 * 200 : 25 * 400] = -1
    infant.signals.care[5 * 600 : 5 * 700] = True
    forms = {}
    for moment in infant.steps(box.observe):
        box.step(moment)
        forms[moment.t_s] = box.status()["learning"]["features"]
    assert [forms[t_s] for t_s in (190, 300, 590, 605, 740, 800)] == [31, 21, 31, None, None, 31]


def test_neither_block_size_nor_the_future_changes_a_risk():
    infant = made_infant(2200, [1500], foretold=False)
    whole = stream(forecaster(), infant)
    short = replace(infant, signals=infant.signals.between(0, 10500))
    short.stimulated = infant.stimulated[:10500]
    short.pieces = functools.partial(short.pieces, 37)
    cut = stream(forecaster(), short)
    np.testing.assert_array_equal(cut.risk, whole.risk[:420])
    assert cut.events == whole.events
    assert changes(whole)[1:] == [(1520, "refit_started"), (1525, "refitted")]


@pytest.mark.parametrize("first_s", [100, 1205, 3003])
def test_it_can_join_a_stream_at_any_time(first_s):
    infant, box = made_infant(first_s // 5 * 5 + 1200), forecaster(frames="all")
    box.observe(infant.signals.between(5 * first_s, infant.signals.ticks))
    for moment in infant.moments():
        if moment.t_s > first_s:
            box.step(moment)
    assert 0 < box.risk < 1


def test_learns_a_precursor_that_the_donors_never_showed():
    infant = made_infant(14400, range(1500, 14400, 1500), seed=5, cycle_s=5)
    late = []
    for enabled in (False, True):
        said = stream(forecaster(enabled=enabled), infant)
        late.append(said.warning[(said.t_s > 7500) & (said.t_s % 1500 > 1200)].mean())
    assert late[0] < 0.3 < 0.7 < late[1]


def test_an_infant_who_always_looks_unwell_is_not_always_under_warning():
    infant = made_infant(7200, range(450, 7650, 450))
    infant.events.clear()
    shares = []
    for share in (1.0, 0.1):
        said = stream(forecaster(enabled=False, max_warning_share=share), infant)
        shares.append(said.warning[said.t_s > 3600].mean())
    assert shares[0] > 0.6 and shares[1] < 0.2


def test_with_no_miss_it_refits_on_schedule_from_a_bounded_store():
    box = forecaster(refit_every_h=1.0, max_inter_frames=3, frames="all")
    said = stream(box, made_infant(7500))
    assert [t_s for t_s, change in changes(said) if change == "refit_started"] == [3600, 7200]
    assert len(box.snapshot()["inter/series"]) == 3


def test_failed_refits_leave_the_old_model_and_turn_it_stale():
    infant, box = made_infant(5500, [1500], foretold=False), forecaster(Failing())
    said = stream(box, infant)
    assert [t_s for t_s, change in changes(said) if change == "refit_failed"] == [1525, 3325, 5125]
    assert box.stale
    np.testing.assert_array_equal(said.risk, stream(forecaster(enabled=False), infant).risk)


def test_a_pause_puts_off_a_refit_and_does_not_lose_it():
    box, events = forecaster(), []
    for moment in made_infant(2000, [1500], foretold=False).steps(box.observe):
        box.pause_refits(moment.t_s < 1800)
        events += box.step(moment)
    assert [(e.t_s, e.details["reason"]) for e in events[1:]] == [
        (1800, "missed_event"),
        (1805, "missed_event"),
    ]


def test_what_was_learned_survives_a_restart():
    snapshot, after_restart = learned()
    assert after_restart != risks(forecaster())
    again = restored(snapshot).snapshot()
    assert again.keys() == snapshot.keys()
    assert all(np.array_equal(again[name], snapshot[name]) for name in snapshot)


def test_a_damaged_snapshot_is_refused_whole():
    snapshot, _ = learned()
    box = forecaster()
    for name, array in snapshot.items():
        for bad in (np.full(array.shape, np.nan), array[None], None):
            if bad is None and name.endswith("onsets_s"):  # version 0.1 saved none
                continue
            damaged = {key: bad if key == name else value for key, value in snapshot.items()}
            with pytest.raises(ModelError):
                box.restore({key: value for key, value in damaged.items() if value is not None})
    assert risks(box) == risks(forecaster())


@pytest.mark.parametrize("while_running", [True, False])
def test_frames_carry_over_to_a_new_bundle(while_running):
    snapshot, _ = learned()
    if while_running:
        box = restored(snapshot)
        box.adopt(made_model(seed=1))
    else:
        box = restored(snapshot, model=made_model(seed=1))
    said = stream(box, made_infant(20))
    (started,) = [e.details for e in said.events if e.details["change"] == "refit_started"]
    assert (started["reason"], started["pre_frames"]) == ("new_bundle", 1)
    assert changes(said)[-1] == (10, "refitted")


def test_a_model_for_other_features_is_refused():
    box = forecaster()
    with pytest.raises(ModelError, match="train the bundle again"):
        box.adopt(replace(made_model(), feature_definition="something else"))
    assert risks(box) == risks(forecaster())
