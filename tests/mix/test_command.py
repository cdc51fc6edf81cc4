import pytest
from numpy.testing import assert_allclose

from command_helpers import folder, frame
from provender import ProductMix


@pytest.mark.parametrize(
    "tables",
    [
        {"products": "product,profit,A,B\ndoor,3,1,3\nwindow,5,,2"},
        {
            "items": "item,unit_profit\ndoor,3\nwindow,5",
            "usage": "item,resource,qty\ndoor,A,1\ndoor,B,3\nwindow,B,2",
        },
    ],
)
def test_a_mix_with_its_usage_in_either_place(run, tables):
    folder(tables | {"resources": "resource,capacity\nA,4\nB,18"})
    rows = frame(run("mix in --format json"))
    plan = ProductMix(unit_profit=[3, 5], usage=[[1, 0], [3, 2]], capacity=[4, 18]).solve()
    assert_allclose(rows["quantity"].dropna(), plan.quantity)
    assert_allclose(rows["shadow_price"].dropna(), plan.shadow_price)
