"""The hull of the hypotheses. benchmarks.mutation runs these on mutants, without pytest."""

from ato.estimation.safe_interval import SafeInterval, Span, possible


def reach(*spans, moved=0.0, growth=0.0, unreported=0.0):
    return SafeInterval(100.0, spans).around(100.0 + moved, growth, unreported)


def test_one_fault_is_always_allowed_for_and_more_only_if_needed():
    assert [possible(faults, 0) for faults in range(3)] == [True, True, False]
    assert [possible(faults, 1) for faults in range(1, 3)] == [True, False]
    assert [possible(faults, 2) for faults in range(2, 4)] == [True, False]


def test_it_covers_every_possible_hypothesis_and_no_other():
    spans = Span(2, 500.0, 1.0), Span(1, 90.0, 2.0), Span(1, 130.0, 4.0), Span(0, 100.0, 0.25)
    assert reach(*spans) == (12, 34)
    assert reach(spans[-1]) == (0.25, 0.25)
    assert reach(Span(2, 100.0, 1.0), Span(2, 105.0, 1.0), Span(3, 0.0, 1.0)) == (1, 6)


def test_it_moves_with_the_estimate_and_grows_both_ways():
    assert reach(Span(0, 100.0, 2.0), moved=50.0, growth=1.5) == (3.5, 3.5)


def test_a_hypothesis_that_has_had_its_fault_cannot_pass_its_next_marker_unreported():
    spans = Span(0, 100.0, 1.0), Span(1, 110.0, 30.0, furthest=200.0)
    assert reach(*spans, growth=2.0) == (22, 42)
    assert reach(*spans, moved=80.0, unreported=5.0) == (20, 25)
    assert reach(*spans, moved=150.0) == (20, 1)


def test_the_furthest_of_several_such_markers_bounds_it():
    spans = Span(1, 100.0, 90.0, 170.0), Span(1, 100.0, 80.0, 120.0), Span(0, 100.0, 1.0)
    assert reach(*spans) == (90, 70)
    assert reach(*spans, unreported=50.0) == (90, 90)
