"""Each kind of input hashes exactly what a chunk reads, shows a model no later day, and survives storage."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pytest

from nightvar.data._inputs import series
from nightvar.data._inputs.exogenous import Exogenous
from nightvar.data._inputs.members import Members
from nightvar.data._inputs.protocol import Packed, Scope
from nightvar.data._inputs.series import History
from nightvar.rolling._chunks import Span, chunk_key
from nightvar.rolling._design import make_design
from nightvar.rolling._stretches import stretches
from nightvar_platform.store.records import pack_history, unpack_history

DAYS = 130
SINGLE, JOINT = "garch(regressors=rv)", "garch(regressors=rv)+dcc"


def portfolio(as_earned=False):
    rows = np.arange(7.0 * DAYS).reshape(7, DAYS) / 1024
    weights = np.repeat([[0.5, 0.5], [0.25, 0.75]], DAYS // 2, axis=0)
    measures = {"rv": rows[2]}, {"rv": rows[3]}
    members = Members(("A", "B"), rows[:2].T.copy(), weights, True, measures, as_earned)
    dates = np.arange(0, 2 * DAYS, 2).astype("datetime64[D]").astype("datetime64[us]")
    return History("book", dates, rows[4], rows[4] > 0.52, Exogenous(rv=rows[5], other=rows[6]), members)


def key_of(history, design):
    # Origins 110 to 119: the first window starts on day 11, and the last outcome is on day 119 + horizon.
    return chunk_key(history, Span(110, 120), design.specs[0], design, b"")


@pytest.mark.parametrize(
    ("model", "horizon", "array", "days"),
    [
        (SINGLE, 1, lambda history: history.returns, range(11, 121)),
        (SINGLE, 3, lambda history: history.returns, range(11, 123)),
        (SINGLE, 1, lambda history: history.dates, []),
        (SINGLE, 3, lambda history: history.dates, range(110, 120)),
        (SINGLE, 3, lambda history: history.measures["rv"], range(11, 120)),
        (SINGLE, 1, lambda history: history.measures["other"], []),
        (SINGLE, 1, lambda history: history.members.measures[1]["rv"], []),
        (JOINT, 1, lambda history: history.measures["rv"], []),
        (JOINT, 3, lambda history: history.members.measures[1]["rv"], range(11, 120)),
        (JOINT, 3, lambda history: history.members.returns[:, 1], range(11, 123)),
        (JOINT, 3, lambda history: history.members.weights[:, 1], range(11, 120)),
    ],
)
def test_a_key_changes_with_the_days_that_the_chunk_reads_and_no_others(model, horizon, array, days):
    design = make_design(model, window=100, levels=0.95, horizon=horizon)
    original, changing = key_of(portfolio(), design), []
    for day in range(DAYS):
        values = array(history := portfolio())
        values[day] += np.timedelta64(1, "D") if values.dtype.kind == "M" else 1
        if key_of(history, design) != original:
            changing.append(day)
    assert changing == list(days)


@pytest.mark.parametrize("joint", [False, True])
def test_a_model_sees_the_days_from_its_first_window_to_its_last_origin(joint):
    history = portfolio(as_earned=True)
    seen = history.sliced(Scope(11, 110, 120, horizon=3, measures=["rv"], joint=joint, simulated=True))
    np.testing.assert_array_equal(seen["returns"], history.returns[11:120])
    np.testing.assert_array_equal(seen["days"], np.arange(22, 240, 2))
    np.testing.assert_array_equal(seen["measures"]["rv"], history.measures["rv"][11:120])
    assert ("members" in seen) == joint
    if joint:
        np.testing.assert_array_equal(seen["members"].weights, history.members.weights[11:120])
        np.testing.assert_array_equal(
            seen["members"].measures[0]["rv"], history.members.measures[0]["rv"][11:120]
        )


def test_the_record_is_that_of_the_first_release_and_loses_nothing():
    history = portfolio(as_earned=True)
    record = pack_history(history)
    assert hashlib.sha256(record).hexdigest()[:16] == "43515258327a1ef5"
    stored = unpack_history("book", record)
    np.testing.assert_equal(vars(stored) | {"members": None}, vars(history) | {"members": None})
    for name in ("names", "returns", "weights", "exact", "measures", "as_earned"):
        np.testing.assert_equal(getattr(stored.members, name), getattr(history.members, name))


def test_revaluation_is_stored_and_is_in_the_keys_of_univariate_models_alone():
    assert not unpack_history("book", pack_history(portfolio())).members.as_earned
    for model, count in ((SINGLE, 2), (JOINT, 1)):
        design = make_design(model, window=100, levels=0.95)
        assert len({key_of(portfolio(as_earned), design) for as_earned in (False, True)}) == count


def test_a_series_alone_comes_back_alone():
    history = portfolio()
    stored = unpack_history("x", pack_history(History("x", history.dates, history.returns, history.scored)))
    assert (stored.measures, stored.members) == ({}, None)


@dataclass(frozen=True, eq=False)
class Volumes:
    values: np.ndarray

    def breaks(self, scope):
        return []

    def sliced(self, scope):
        return {"volumes": self.values[scope.known]}

    def key_parts(self, scope):
        yield self.values[scope.known]

    def pack(self):
        return Packed({}, {"volumes": self.values})

    @classmethod
    def unpack(cls, packed):
        return cls(packed.arrays["volumes"]) if "volumes" in packed.arrays else None


@dataclass(frozen=True, eq=False)
class HistoryWithVolumes(History):
    volumes: Volumes | None = None


def test_a_new_kind_needs_only_its_class_its_field_and_its_entry(monkeypatch):
    monkeypatch.setitem(series._KINDS, "volumes", Volumes)
    plain, design = portfolio(), make_design("historical", window=100)
    history = HistoryWithVolumes(
        "x", plain.dates, plain.returns, plain.scored, volumes=Volumes(np.arange(DAYS))
    )

    scope, (spec,) = Scope(11, 110, 120, 1, (), joint=False, simulated=False), design.specs
    (stretch,) = stretches(history, scope, spec, design.request(spec))
    assert stretch.windows.inputs["volumes"].tolist() == list(range(11, 120))
    assert HistoryWithVolumes.unpack(history.pack()).volumes.values.tolist() == list(range(DAYS))
    before = key_of(history, design)
    history.volumes.values[50] = 0
    assert key_of(history, design) != before
