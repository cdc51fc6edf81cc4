"""What forecasting tools write. Each table holds forecasts of 10 and 12, with sd 3 and 4."""

# ruff: noqa: E501

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

TOOLS = {
    "statsmodels": "y,mean,mean_se,mean_ci_lower,mean_ci_upper\n2027-01-01,10,3,4.12,15.88\n2027-02-01,12,4,4.16,19.84",
    "fable": '.model,Month,Units,.mean,80%_lower,80%_upper\nets,2027 Jan,"N(10, 9)",10,6.155,13.845\nets,2027 Feb,"N(12, 16)",12,6.874,17.126',
    "AutoGluon": "item_id,timestamp,mean,0.1,0.5,0.9\nA,2027-01-01,10,6.155,10,13.845\nA,2027-02-01,12,6.874,12,17.126",
    "R": '"","Point.Forecast","Lo.80","Hi.80"\n"2026.981",10,6.155,13.845\n"2027.000",12,6.874,17.126',
    "percentiles": "date,P10,P50,P90\n2027-01-01,6.155,10,13.845\n2027-02-01,6.874,12,17.126",
    "one quantile": "period,q0.5,q0.9\n1,10,13.845\n2,12,17.126",
    "a model's quantiles": "unique_id,ds,N,N-q-10,N-q-90\nA,1,10,6.155,13.845\nA,2,12,6.874,17.126",
    "listed quantiles": "period,quantile,value\n1,0.5,10\n2,0.9,17.126\n1,0.9,13.845\n2,0.5,12",
    "across": "item,measure,Feb 2027,Jan 2027\nA,forecast,12,10\nA,sd,4,3",
}
WITHOUT_LEVEL = {
    "Prophet": "ds,trend,trend_lower,trend_upper,yhat_lower,yhat_upper,yhat\n2027-01-01,9,9,9,4.12,15.88,10\n2027-02-01,9,9,9,4.16,19.84,12",
    "Excel": "Month,Sales,Forecast(Sales),Lower Confidence Bound(Sales),Upper Confidence Bound(Sales)\n2026-11-01,9,,,\n2026-12-01,11,11,11,11\n2027-01-01,,10,4.12,15.88\n2027-02-01,,12,4.16,19.84",
    "regression": "period,mean,mean_se,mean_ci_lower,mean_ci_upper,obs_ci_lower,obs_ci_upper\n1,10,1,8,12,4.12,15.88\n2,12,1,10,14,4.16,19.84",
}


def assert_read(result, forecast=(10, 12), sd=(3, 4)):
    assert result.exit_code == 0, result.stderr
    found = [(row["forecast"], row["stock_sd"]) for row in json.loads(result.stdout)]
    assert_allclose(found, np.transpose([forecast, np.hypot.accumulate(sd)]), atol=1e-3)


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tools_output_is_read(run, tool):
    assert_read(run("plan f.csv --format json", f=TOOLS[tool]))


@pytest.mark.parametrize("tool", WITHOUT_LEVEL)
def test_an_interval_without_a_level_asks_for_it(run, tool):
    assert "--interval-level" in run("plan f.csv", f=WITHOUT_LEVEL[tool]).stderr
    assert_read(run("plan f.csv --format json --interval-level 0.95"))


@pytest.mark.parametrize("text", ["period;forecast\n1;10\n2;12", "item,W1,W2\nA,10,12"])
def test_an_option_gives_the_sd(run, text):
    assert "--sd" in run("plan f.csv", f=text).stderr
    assert_read(run("plan f.csv --format json --sd 3"), sd=(3, 3))
    assert_read(run("plan f.csv --format json --sd 25%"), sd=(2.5, 3))
    assert run("plan f.csv --sd some").exit_code == 2


def test_a_forecast_slightly_below_zero_is_none(run):
    assert_read(run("plan f.csv --format json", f="period,forecast,sd\n1,-0.03,3\n2,12,4"), (0, 12))
    assert "at least 0" in run("plan f.csv", f="period,forecast,sd\n1,-30,3").stderr


@pytest.mark.parametrize(
    "matrix", [",1,2,3\n1,9,,\n2,2,16,\n3,-1,3,4", "9\n2,16\n-1,3,4", "9,2,-1\n,16,3\n,,4"]
)
def test_one_triangle_of_a_covariance_is_enough(run, matrix):
    files = {"f": "period,forecast\n1,5\n2,5\n3,5", "c": matrix, "whole": "9,2,-1\n2,16,3\n-1,3,4"}
    assert (
        run("plan f.csv --covariance c.csv", **files).stdout
        == run("plan f.csv --covariance whole.csv").stdout
        != ""
    )


def test_sds_without_a_forecast_are_refused(run):
    result = run("plan f.csv", f="item,measure,Jan,Feb\nA,sd,5,4")
    assert (result.exit_code, "none named forecast" in result.stderr) == (2, True)
