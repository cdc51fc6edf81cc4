"""Any function of a table, by calling it on mixtures of each row with the background."""

import math

import numpy as np

from provender._errors import InputError
from provender.explainers.base import Attribution, Explainer, Problem

_MOST_PLAYERS = 14


class FunctionExplainer(Explainer):
    def attribute(self, problem: Problem) -> Attribution:
        count, background = len(problem.players.names), problem.background
        if count > _MOST_PLAYERS:
            raise InputError(f"{count} features are too many to enumerate")
        members = np.arange(2**count)[:, None] >> np.arange(count) & 1 == 1
        weight = np.array([1 / (count * math.comb(count - 1, s)) for s in range(count)] + [0.0])
        sizes = members.sum(axis=1, keepdims=True)
        weights = np.where(members, weight[sizes - 1], -weight[sizes])
        taken = members[:, None, problem.players.of_feature]
        values = []
        for row in problem.rows:
            mixtures = np.where(taken, row, background).reshape(-1, len(row))
            worth = problem.predict(mixtures).reshape(len(members), len(background), -1).mean(1)
            values.append(weights.T @ worth)
        base_values = problem.background_predictions.mean(axis=0)
        return Attribution(np.array(values), base_values, "enumerate")
