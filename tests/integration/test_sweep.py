"""A quick slice of benchmarks/sweep.py."""

import corpus
import pytest
import sweep

import spinmbh

pytestmark = pytest.mark.long

#: Seeds whose data hold nothing to find, and those with a source. In 3007 it merges inside a short
#: gap. In 3206 it swamps the spectrum of three days. In 4242 it is light, and ends with the data.
#: The noise of 4167 passes for a pre-merger source, unless the background's triggers are fitted.
#: In 7002 it lies below the expected family's prior, and sets off no loud trigger of that bank.
EMPTY, LOUD = (34, 35, 41, 46, 49, 50, 71, 4167), (44, 67, 3007, 3206, 4242, 7002)


@pytest.mark.parametrize("seed", EMPTY + LOUD)
def test_an_awkward_search_gives_what_the_data_hold(seed):
    outcome = sweep.search_case(sweep.draw_case(seed))
    assert (outcome["sources"], outcome["found"]) == ((1, True) if seed in LOUD else (0, False))


def test_a_kick_an_hour_before_a_merger_does_not_lose_the_choice_of_waveform():
    case = corpus.CASES["glitches"]
    data, (source,) = corpus.data_of(case)
    result = spinmbh.search(data, settings=spinmbh.Settings(**case.settings), rng=1)
    assert [found.waveform for found in result.sources] == [source.waveform]
