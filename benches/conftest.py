"""Times Provender and a peer in turns, and prints one table of ratios at the end."""

import statistics
import time

import pytest

ROWS = []


def seconds(duration):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if duration >= size:
            return f"{duration / size:.3g} {unit}"
    return f"{duration / 1e-6:.3g} µs"


@pytest.fixture
def report():
    """Adds a row to the table."""
    return lambda *cells: ROWS.append(cells)


@pytest.fixture
def race(benchmark, report):
    """Reports the peer's time over ours, and returns both results for comparison.

    Taking turns exposes both sides to the same noise. `per` is how many cases each side solves.
    """

    def run(case, ours, peer_name, peer, *, target="", rounds=7, per=(1, 1)):
        peer_times, peer_results = [], []

        def run_peer():
            started = time.perf_counter()
            peer_results[:] = [peer()]
            peer_times.append(time.perf_counter() - started)

        result = benchmark.pedantic(ours, setup=run_peer, rounds=rounds)
        our_time = benchmark.stats.stats.median / per[0]
        peer_time = statistics.median(peer_times) / per[1]
        ratio = benchmark.extra_info["speed_up"] = peer_time / our_time
        times = seconds(our_time), seconds(peer_time)
        report(case, peer_name, *times, f"{ratio:,.0f}×" if ratio > 99 else f"{ratio:.3g}×", target)
        return result, peer_results[0]

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("Provender beside its peers")
    # In Markdown, as docs/benchmarks.md has it.
    header = ("Case", "Peer", "Provender", "Peer's time", "Speed-up", "Target")
    for row in (header, ("---", "---", *["---:"] * 4), *ROWS):
        terminalreporter.line(f"| {' | '.join(row)} |")
