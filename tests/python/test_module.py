"""The Python module, as the wheel installs it."""

import os
import pickle
import signal
import tempfile
import unittest
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any
from unittest import mock

import arviz as az
import halibugs
import numpy as np
import pandas as pd

STOCK = Path(__file__).resolve().parents[2] / "models/halibut-1999"
# With y = (1, NA, 2), the posterior of m is N(1, 1/3).
NORMAL = "model { m ~ dnorm(0, 1); for (i in 1:3) { y[i] ~ dnorm(m, 1) } }"
GROUPS = """model {
  s ~ dunif(0, 5)
  for (j in 1:2) {
    m[j] ~ dnorm(0, 0.01)
    for (i in 1:20) { y[i, j] ~ dnorm(m[j], 1 / (s * s)) }
  }
  r[1, 2] <- m[1]
  r[2, 3] <- y[3, 1]
}"""


class Module(unittest.TestCase):
    def setUp(self) -> None:
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", halibugs.HalibugsWarning)
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.y = np.random.default_rng(1).normal([0, 5], size=(20, 2))
        self.y[0, 1] = np.nan

    def test_arrays_keep_their_indices(self) -> None:
        fit = halibugs.sample(GROUPS, {"y": np.asfortranarray(self.y)}, monitor=["m", "r", "y"], chains=2, seed=1)
        self.assertEqual(fit.draws["r"].shape, (2, 1000, 2, 3))
        np.testing.assert_array_equal(fit.draws["r"][:, :, 0, 1], fit.draws["m"][:, :, 0])
        np.testing.assert_array_equal(
            fit.draws["r"][1, 5], [[np.nan, fit.draws["m"][1, 5, 0], np.nan], [np.nan, np.nan, self.y[2, 0]]]
        )
        np.testing.assert_array_equal(fit.draws["y"][0, 0, 1:], self.y[1:])
        self.assertGreater(fit.draws["y"][:, :, 0, 1].std(), 0)

    def test_every_kind_of_input_gives_the_same_right_draws(self) -> None:
        fit = halibugs.sample(NORMAL, {"y": np.array([1, np.nan, 2])}, seed=1)
        self.assertLess(abs(fit.draws["m"].mean() - 1), 4 * fit.summary["mcse_mean"]["m"])
        (self.scratch / "my model.bug").write_text(NORMAL)
        (self.scratch / "data.txt").write_text("list(y = c(1, NA, 2))")
        kinds: list[Any] = [
            {"y": [1, None, 2]},
            {"y": np.ma.masked_equal([1, -9, 2], -9)},
            {"y": pd.Series([1, pd.NA, 2], dtype="Int64", index=[7, 8, 9])},
            {"y": [Decimal(1), None, Decimal(2)]},
            pd.DataFrame({"y": pd.Categorical([1, None, 2])}),
            pd.DataFrame({"y": [1, np.nan, 2]}),
            self.scratch / "data.txt",
        ]
        for data in kinds:
            other = halibugs.sample(self.scratch / "my model.bug", data, seed=1)
            np.testing.assert_array_equal(other.draws["m"], fit.draws["m"])

    def test_missing_cells_stay_missing_in_tables_and_nested_lists(self) -> None:
        model = "model { for (i in 1:2) { for (j in 1:2) { länge[i, j] ~ dnorm(7, 1e12) } } }"
        kinds: list[Any] = [
            pd.DataFrame({"a": pd.Categorical([1, None]), "b": [2, 3]}),
            [[1, 2], [np.ma.masked, 3]],
            [np.ma.masked_equal(row, -9) for row in ([1, 2], [-9, 3])],
        ]
        for values in kinds:
            fit = halibugs.sample(model, {"länge": values}, monitor="länge", seed=1)
            np.testing.assert_array_equal(fit.draws["länge"][0, 0].round(), [[1, 2], [7, 3]])
        fit = halibugs.sample(model.replace("[i", "[1, i"), {"länge": [kinds[2]]}, monitor="länge", seed=1)
        np.testing.assert_array_equal(fit.draws["länge"][0, 0].round(), [[[1, 2], [7, 3]]])

    def test_a_tilde_is_the_home_folder(self) -> None:
        (self.scratch / "model.bug").write_text(NORMAL)
        (self.scratch / "data.txt").write_text("list(y = c(1, NA, 2))")
        with mock.patch.dict(os.environ, HOME=str(self.scratch)):
            self.assertEqual(
                halibugs.sample("~/model.bug", "~/data.txt", out="~/run", seed=1).folder, self.scratch / "run"
            )
            self.assertEqual(halibugs.open_run("~/run").seed, 1)

    def test_arviz_keeps_a_node_named_like_its_dimensions(self) -> None:
        fit = halibugs.sample("model { draw ~ dnorm(0, 1); y ~ dnorm(draw, 1) }", {"y": 1}, seed=1)
        with self.assertWarnsRegex(halibugs.HalibugsWarning, "`draw_node`"):
            np.testing.assert_array_equal(fit.to_arviz()["posterior"].draw_node, fit.draws["draw"])

    def test_a_notebook_shows_the_figures_that_vary(self) -> None:
        fit = halibugs.sample("model { m ~ dnorm(20000, 0.1); y ~ dnorm(m, 0.1) }", {"y": 20000}, seed=1)
        for column in ("mean", "sd", "q025", "q975"):
            self.assertIn(f"<td>{fit.summary[column]['m']:.2f}</td>", fit._repr_html_())
        fit.summary.loc["m", ["sd", "q025"]] = [5000, 0.0031]
        self.assertIn("<td>5000</td>\n      <td>0.0031</td>", fit._repr_html_())

    def test_arviz_agrees_on_the_summary_and_on_loo(self) -> None:
        fit = halibugs.sample(GROUPS, {"y": self.y}, monitor=["m", "s"], draws=500, seed=1)
        data, criteria = fit.to_arviz(), fit.criteria()
        theirs = az.summary(data, round_to="none").rename(columns={"r_hat": "rhat"})
        self.assertEqual(list(theirs.index), list(fit.summary.index))
        # The draws and the formulas are the same, but for how the sum of autocorrelations ends.
        for columns, tolerance in [(["mean", "sd", "rhat"], 1e-6), (["ess_bulk", "ess_tail", "mcse_mean"], 1e-2)]:
            np.testing.assert_allclose(theirs[columns], fit.summary[columns], rtol=tolerance)
        np.testing.assert_array_equal(data["log_likelihood"].draw, data["posterior"].draw)
        # ArviZ takes one relative efficiency for all observations, where we and R's loo take each one's own.
        densities = np.exp(data["log_likelihood"].observed.to_numpy())
        for index, ours in enumerate(criteria.pointwise["elpd_loo"]):
            efficiency = az.ess(densities[..., index], method="identity", relative=True)
            self.assertAlmostEqual(az.loo(data, pointwise=True, reff=efficiency).loo_i.values[index], ours, delta=1e-3)
        loo = az.loo(data)
        np.testing.assert_allclose([loo.elpd_loo, loo.p_loo], criteria.totals.loc["loo"][["elpd", "p"]], atol=0.02)
        self.assertEqual(len(criteria.pointwise), 39)

    def test_log_likelihoods_belong_to_their_draws(self) -> None:
        data = halibugs.sample(NORMAL, {"y": [1, None, 2]}, draws=1500, thin=2, seed=1).to_arviz()
        observed = data["log_likelihood"].observed.sel(observation="y[3]")
        m = data["posterior"].m.sel(draw=observed.draw)
        np.testing.assert_allclose(observed, -0.5 * ((2 - m) ** 2 + np.log(2 * np.pi)))

    def test_faults_carry_the_message_in_pythons_words(self) -> None:
        faults: list[tuple[str, Any, dict[str, Any], str]] = [
            ("model {\n y ~ dnrom(0, 1) }", {"y": 1}, {}, r"(?s)model:2.*dnorm"),
            ("model { y ~ dnorm(centre, 1) }", None, {}, "supply them with `data`"),
            ("nowhere.bug", None, {}, "nowhere.bug"),
            (NORMAL, {"y": ["1", "2", "3"]}, {}, "not a rectangular array of numbers"),
            (NORMAL, {"y": [[1], [2, 3]]}, {}, "not a rectangular array of numbers"),
            (NORMAL, {"y": [1, 2, 3]}, {"inits": {"m": [1, 2]}}, "initial value is a vector of 2"),
            (NORMAL, {"y": [1, 2, 3]}, {"draws": 1.5}, "`draws` must be a whole number"),
            (NORMAL, {"y": [1, 2, 3]}, {"seed": "1"}, "`seed` must be a single number"),
            (NORMAL, {"y": [1, 2, 3]}, {"sampler": "nuts"}, "auto, gibbs, hmc"),
            (NORMAL, {"y": [1, 2, 3]}, {"out": STOCK}, "with `out`"),
        ]
        for model, data, settings, message in faults:
            with self.subTest(message), self.assertRaisesRegex(halibugs.HalibugsError, message):
                halibugs.sample(model, data, **settings)
        with self.assertWarnsRegex(halibugs.HalibugsWarning, r"try `draws=\d+`") as caught:
            halibugs.sample(NORMAL, {"y": [1, 2, 3]}, draws=50, seed=1)
        self.assertEqual(caught.filename, __file__)
        with self.assertWarnsRegex(halibugs.HalibugsWarning, "never uses `site`"):
            halibugs.sample(NORMAL, pd.DataFrame({"y": [1, 2, 3], "site": list("abc")}), seed=1)

    def test_ctrl_c_stops_the_run_at_a_checkpoint(self) -> None:
        def interrupt(done: int, total: int) -> None:
            self.assertEqual(total, 1000 + 10**10)
            if done > 2000:
                signal.raise_signal(signal.SIGINT)

        # A shell's background job starts with the signal ignored, and the run would then never end.
        self.addCleanup(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
        with self.assertRaises(KeyboardInterrupt):
            halibugs.sample(
                NORMAL, {"y": [1, 2, 3]}, chains=1, draws=10**8, thin=100, out=self.scratch, progress=interrupt
            )
        self.assertRaises(ChildProcessError, os.wait)
        with self.assertWarnsRegex(halibugs.HalibugsWarning, "unfinished"):
            self.assertGreaterEqual(halibugs.open_run(self.scratch).draws["m"].shape[1], 10)

    def test_a_fit_shows_its_verdict_and_lasts_as_long_as_it_should(self) -> None:
        fit = halibugs.sample(NORMAL, {"y": [1, 2, 3]}, seed=1, out=self.scratch)
        for shown in (repr(fit), fit._repr_html_(), fit.report().read_text()):
            self.assertIn("Converged", shown)
        for copy in (halibugs.open_run(self.scratch), pickle.loads(pickle.dumps(fit))):
            pd.testing.assert_frame_equal(copy.summary, fit.summary)
        self.assertFalse(halibugs.sample(NORMAL, {"y": [1, 2, 3]}, seed=1).folder.exists())

    def test_damage_to_a_run_is_reported(self) -> None:
        def flip_a_bit(pattern: str) -> None:
            path = next(self.scratch.glob(pattern))
            contents = bytearray(path.read_bytes())
            contents[len(contents) // 2] ^= 1
            path.write_bytes(contents)

        fit = halibugs.sample(NORMAL, {"y": [1, 2, 3]}, seed=1, out=self.scratch)
        flip_a_bit("positions/*")
        with self.assertWarnsRegex(halibugs.HalibugsWarning, "positions is damaged"):
            opened = halibugs.open_run(self.scratch)
        np.testing.assert_array_equal(opened.draws["m"], fit.draws["m"])
        self.assertRaisesRegex(halibugs.HalibugsError, "positions is damaged", opened.report)
        flip_a_bit("draws/*")
        with warnings.catch_warnings(action="ignore"):
            self.assertRaisesRegex(halibugs.HalibugsError, "parquet is damaged", halibugs.open_run, self.scratch)

    def test_an_assessment_gives_data_frames(self) -> None:
        with self.assertWarnsRegex(halibugs.HalibugsWarning, "differ from the landings"):
            assessment = halibugs.assess(STOCK, "spa")
        forecast = assessment.tables["forecast"].set_index("year")["estimate"]
        self.assertAlmostEqual(forecast[1999], assessment.results["fits"]["spa"]["forecast"]["1999"]["estimate"])
        self.assertRaisesRegex(halibugs.HalibugsError, "has no draws", assessment.run, "spa")
