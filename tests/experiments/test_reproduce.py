import numpy as np
import pandas as pd
import pytest

from ehsched import solve
from ehsched.cli import CONF, main
from ehsched.experiments.reproduce.run import FIGURES
from ehsched.experiments.reproduce.verdicts import equals, positive
from ehsched.model.statistics import ratio_of
from ehsched.scenarios import PaperScenario

from support import paper


def test_every_figure_is_made_with_its_numbers_and_claims(tmp_path):
    assert {path.stem for path in (CONF / "figure").iterdir()} == {*FIGURES, "all"}
    assert main(["reproduce", "draws=3", "noise_dbm=0", "workers=1", f"run_dir={tmp_path}"]) == 0
    for name in FIGURES:
        for kind, mark in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("csv", b"\xef\xbb\xbfpanel")):
            assert (tmp_path / "figures" / f"{name}_0dBm.{kind}").read_bytes().startswith(mark)
    table = pd.read_csv(tmp_path / "figures" / "myopic_0dBm.csv")
    point = table.query("panel == 'sum-rate policy' and curve == 'exact' and x == 6").iloc[0]
    values = [solve(PaperScenario(slots=6, noise_dbm=0).draw(0, index=i)).value for i in range(3)]
    assert point["mean"] == pytest.approx(np.mean(values))
    assert point["high"] - point["mean"] == pytest.approx(4.3027 * pd.Series(values).sem(), 1e-4)
    verdicts = set(pd.read_csv(tmp_path / "claims.csv")["verdict"])
    assert verdicts == {"holds", "does not hold", "inconclusive"}
    assert "inference" in (tmp_path / "claims.md").read_text()


@pytest.mark.parametrize(("figure", "value"), [("users", 3), ("path-loss", 2.5)])
def test_one_figure_at_one_value(tmp_path, figure, value):
    arguments = [f"figure={figure}", f"values=[{value}]", "draws=4", "workers=1"]
    assert main(["reproduce", *arguments, f"run_dir={tmp_path}"]) == 0
    for noise in (-30, 0):
        assert set(pd.read_csv(tmp_path / "figures" / f"{figure}_{noise}dBm.csv")["x"]) == {value}


@pytest.mark.parametrize(
    ("noise_dbm", "objective", "known"),
    [(-30, "sum", 0.137), (-30, "min", 0.326), (0, "sum", 0.029), (0, "min", 0.163)],
)
@pytest.mark.parametrize("method", ["enumerate", "gbd-tree"])
def test_fairness_at_the_steepest_path_loss(noise_dbm, objective, known, method):
    draws = (paper(2, 4, i, noise_dbm=noise_dbm, path_loss_exponent=4) for i in range(2000))
    near, far = np.transpose([solve(each, objective, method).rates for each in draws])
    fairness = ratio_of(far, near)
    assert abs(fairness.mean - known) < 1.5 * fairness.margin + 5e-4 < 0.12 * known


def test_verdicts():
    noise = np.tile([-1.0, 1.0], 200)
    assert positive("", "", noise + 1, noise + 2).verdict == "holds"
    assert positive("", "", noise + 1, noise).verdict == "inconclusive"
    assert positive("", "", noise + 1, noise, noise - 1).verdict == "does not hold"
    assert equals("", "", noise + 1, 1.05).verdict == "holds"
    assert equals("", "", noise + 1, 2).verdict == "does not hold"
    assert equals("", "", noise, 0.01).verdict == "inconclusive"
