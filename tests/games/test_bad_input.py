import numpy as np
import pytest

from provender import (
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    InputError,
    RegressionGame,
    ScenarioRiskGame,
    TableGame,
    VotingGame,
    core_check,
    dividends,
    interactions,
    least_core,
    nucleolus,
    owen,
    shapley,
)

PAIR = TableGame([1, 2, 4])
CONTRADICTION = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


def size(members):
    return members.sum(axis=1)


def dense(players):
    return GaussianRiskGame(0, np.eye(players) + 0.5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: TableGame([1, np.nan, 3], players=["A", "B"]), r"NaN for coalition \{B\}"),
        (lambda: TableGame([0, 1, 2, 3, np.inf, 5, 6, 7], order="size"), r"inf .* \{0, 1\}"),
        (lambda: TableGame([1e308] * 4), "empty coalition"),
        (lambda: TableGame([1] * 6), "length 6"),
        (lambda: TableGame([]), "length 0"),
        (lambda: TableGame(np.ones((2, 2))), "one-dimensional"),
        (lambda: TableGame(["1", "2"]), "values must be a number"),
        (lambda: TableGame([1j, 2]), "values must be a number"),
        (lambda: TableGame([[1], [2, 3]]), "values must be a number"),
        (lambda: TableGame(np.ma.masked_equal([1, 2, 3], 2)), "masked"),
        (lambda: TableGame({("A",): 1}), "from_mapping"),
        (lambda: TableGame([1, 2, 3], players=["A"]), "2 names"),
        (lambda: TableGame([1, 2, 3], players=["A", "A"]), "'A' is repeated"),
        (lambda: TableGame([1, 2, 3], order="gray"), "order"),
        (lambda: TableGame(np.broadcast_to(1.0, 2**42)), "42 players.*FunctionGame"),
        (lambda: TableGame.from_mapping({(i,): 1 for i in range(42)}), "42 players.*FunctionGame"),
        (lambda: TableGame.from_mapping({"A": 1, ("A", "B"): 2}), r"\{B\} is missing"),
        (lambda: TableGame.from_mapping({("A", "B"): 1, ("B", "A"): 1}), r"\{A, B\} is repeated"),
        (lambda: TableGame.from_mapping({("A", "A"): 1}), "twice"),
        (lambda: TableGame.from_mapping({"A": "much"}), r"coalition \{A\}"),
        (lambda: TableGame.from_mapping({}), "not 0"),
        (lambda: FunctionGame(3, 3), "fn"),
        (lambda: FunctionGame(size, 0), "players"),
        (lambda: FunctionGame(size, 2.5), "players"),
        (lambda: FunctionGame(size, 10**12), "players"),
        (lambda: shapley(FunctionGame(lambda m: m, 3)), r"shape \(8,\).*shape \(8, 3\)"),
        (lambda: shapley(FunctionGame(lambda m: 1.0, 3)), "one value for each row"),
        (lambda: shapley(FunctionGame(lambda m: None, 3)), "fn returns"),
        (lambda: shapley(FunctionGame(lambda m: np.where(m[:, 13], np.nan, 0), 14)), r"\{13\}"),
        (lambda: shapley(FunctionGame(size, 42)), '42 players.*method="enumerate"'),
        (lambda: shapley(dense(37)), '37 players.*method="enumerate"'),
        (lambda: shapley(dense(51), method="enumerate"), 'limit is 50.*method="sample"'),
        (lambda: shapley(CumulativeRiskGame(0, [1] * 60), method="enumerate"), '"auto"'),
        (lambda: GaussianRiskGame(0, [[1, 0.5], [0.4, 1]]), "cov must be symmetric"),
        (lambda: GaussianRiskGame(0, [[1, 2], [2, 1]]), "semidefinite.*correlation beyond"),
        (lambda: GaussianRiskGame(0, [[1, 0], [0, -1]]), "row 2 is negative"),
        (lambda: GaussianRiskGame(0, np.multiply(CONTRADICTION, 1e-30)), "contradict"),
        (lambda: GaussianRiskGame(0, [[1e12, 0, 0], [0, 1, 2], [0, 2, 1]]), "semidefinite"),
        (lambda: GaussianRiskGame(0, [[1, np.nan], [np.nan, 1]]), r"cov\[0, 1\].*NaN"),
        (lambda: GaussianRiskGame(0, [1, 2]), "square"),
        (lambda: GaussianRiskGame([1, 2, 3], np.eye(2)), "mean"),
        (lambda: CumulativeRiskGame(0, [1, -1]), r"sd\[1\] must be at least 0"),
        (lambda: CumulativeRiskGame([1, 2, 3], [1, 1]), "mean has 3 and sd has 2"),
        (lambda: CumulativeRiskGame(np.broadcast_to(0.0, 10**11), 1), "limit is 10,000"),
        *[(lambda t=t: CumulativeRiskGame(0, 1, tail=t), "tail") for t in (0, 1, -1, np.nan, "1")],
        (lambda: ScenarioRiskGame([1, 2, 3]), "a row for each scenario"),
        (lambda: ScenarioRiskGame([[1, np.nan]]), r"losses\[0, 1\]"),
        (lambda: ScenarioRiskGame(np.broadcast_to(0.0, (10**6, 1000))), "limit"),
        (lambda: shapley(ScenarioRiskGame(np.eye(40))), 'method="sample"'),
        (lambda: VotingGame([1, -1], 1), "weights"),
        (lambda: VotingGame([1, 2], 4), "only 3"),
        (lambda: VotingGame([1, 2], 0), "quota"),
        (lambda: PAIR.evaluate([[1, 2]]), "true or false"),
        (lambda: dense(29).to_table(), "up to 28"),
        (lambda: interactions(dense(29)), "up to 28"),
        (lambda: dividends([1, 2, 3]), "game"),
        (lambda: nucleolus(dense(26)), "up to 25"),
        (lambda: nucleolus(PAIR, individually_rational="no"), "True or False"),
        *[
            (lambda n=n: shapley(VotingGame(np.arange(n) ** 0.5, 99)), "44 voters")
            for n in (45, 60)
        ],
        (lambda: core_check(PAIR, [1, 2, 3]), "each of 2 players"),
        (lambda: core_check(PAIR, {0: 1, 2: 3}), "not among the players"),
        (lambda: owen(PAIR, [[0]]), "player 1 is in no group"),
        (lambda: owen(PAIR, [[0, 1], [1]]), "twice"),
        (lambda: owen(PAIR, [0, 1]), "lists of players"),
        (lambda: owen(dense(60), [[i] for i in range(60)]), 'method="sample"'),
        (lambda: shapley(PAIR, samples=100), 'goes with method="sample"'),
        (lambda: shapley(PAIR, method="sample", samples=1), "samples"),
        (lambda: shapley(PAIR, method="sample", seed=-1), "seed"),
        (lambda: shapley(PAIR, method="sample", target_error=0), "target_error"),
        (lambda: shapley(PAIR, method="enumerate", budget=100), 'goes with method="sample"'),
        (lambda: shapley(PAIR, method="sample", budget=9, samples=9), "only one"),
        (lambda: shapley(dense(30), method="sample", budget=50), "budget is 50.*at least 92"),
        (lambda: shapley(dense(60), method="sample", budget=10**13), "GB of memory"),
        (lambda: shapley(FunctionGame(lambda m: m, 3, batched=False)), r"shape \(\)"),
        (lambda: shapley(FunctionGame.several(size, 3, 2)[0]), r"each output.*\(8, 2\)"),
        (lambda: FunctionGame.several(size, 3, "ab"), "outputs"),
        (lambda: VotingGame([1, 2], [1, 1]), "a row for each of 2 quotas"),
        (lambda: VotingGame([[1, 2], [1, 1]], [1, 3]), r"quota\[1\] is 3.*only 2"),
        (lambda: RegressionGame(np.eye(9, 2), np.full(9, 0.1)), "target has no variance"),
        (lambda: RegressionGame(np.eye(5), np.arange(5)), "5 rows.*at least 7"),
        (lambda: RegressionGame({"a": [1, np.nan, 2]}, [1, 2, 4]), r"\['a'\]\[1\].*NaN"),
        (lambda: RegressionGame([1, 2, 3], [1, np.nan, 4]), r"target\[1\].*NaN"),
        (lambda: RegressionGame(np.eye(9, 2), np.arange(8)), "shapes"),
        (lambda: RegressionGame({"a": [1, 3, 2], "b": [1, 2, 4]}, "c"), "not among the columns"),
        (lambda: RegressionGame(np.eye(9, 2), range(9), groups=[[0], [0, 1]]), "twice"),
        (lambda: RegressionGame.from_covariance(np.eye(3), 7), "target is 7"),
        (lambda: least_core(dense(26)), "up to 25"),
        (lambda: shapley(PAIR, executor=4), "executor"),
        (lambda: shapley(PAIR, checkpoint=4), "checkpoint"),
        (lambda: shapley([1, 2, 3]), "game"),
        (lambda: shapley(PAIR, method="guess"), "method"),
        (lambda: shapley(PAIR, threads=0), "threads"),
        (lambda: shapley(PAIR, progress="yes"), "progress"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_table_spoiled_after_the_game_was_built_is_still_caught():
    table = np.ones(2**12)
    game = TableGame(table)
    table[5] = np.nan
    with pytest.raises(InputError, match=r"\{0, 2\}"):
        shapley(game)


def test_the_users_own_exception_comes_through():
    mine = KeyError("mine")

    def fail(*_):
        raise mine

    for attempt in (
        lambda: shapley(FunctionGame(fail, 3)),
        lambda: shapley(dense(36), progress=fail),
    ):
        with pytest.raises(KeyError) as caught:
            attempt()
        assert caught.value is mine


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: TableGame(np.broadcast_to(1, 2**30)),
        lambda: ScenarioRiskGame(np.broadcast_to(0.0, (5_000_000, 20))),
        lambda: dense(28).to_table(),
        lambda: interactions(dense(27)),
        lambda: nucleolus(dense(25)),
        lambda: owen(dense(28), [range(28)], method="enumerate"),
    ],
)
def test_what_would_not_fit_is_refused_first(attempt, monkeypatch):
    monkeypatch.setattr("provender._checks.memory.free_memory", lambda: 1e9)
    with pytest.raises(InputError, match="GB of memory"):
        attempt()


def test_a_contradiction_between_far_rows_of_a_large_covariance_is_found():
    loadings = np.random.default_rng(0).normal(size=(1100, 700))
    assert len(GaussianRiskGame(0, loadings @ loadings.T).players) == 1100
    cov, far = np.eye(1100), [3, 600, 1090]
    cov[np.ix_(far, far)] = CONTRADICTION
    with pytest.raises(InputError, match="contradict"):
        GaussianRiskGame(0, cov)
