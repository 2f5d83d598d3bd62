"""What the fits of this package share: beta, and one spatial parameter with a name of its own."""

import pandas as pd

from spatlearn.core.display import Report, number
from spatlearn.core.working import Working, quoted
from spatlearn.estimators.estimate import Estimate
from spatlearn.models.design import Design
from spatlearn.results.fitted import Fitted
from spatlearn.results.impacts import OWN, check_regressors, tabulate


class ShortcutFit(Fitted):
    """A fit whose last coefficient is its spatial parameter."""

    def __init__(self, model: str, design: Design, estimate: Estimate, parameter: str) -> None:
        super().__init__(model, "ml", "classic", design, estimate)
        self._names, self._beta = [*design.x_names, parameter], estimate.beta[:-1]

    @property
    def sigma2(self) -> float:
        """The variance of the errors."""
        return float(self.estimate.sigma2)

    @property
    def resid(self) -> pd.Series:
        """y - X beta."""
        design = self.design
        return pd.Series(design.y - design.X @ self._beta, design.ids, name="resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """y less `resid`."""
        return (self.design.y - self.resid).rename("fitted")

    def impacts(self) -> pd.DataFrame:
        """Give each regressor's impacts, which without a lag are its coefficient."""
        design = self.design
        check_regressors(design)
        found = {
            design.x_names[j]: (self._beta[j] * OWN, self.bse.iloc[j] * OWN) for j in design.varying
        }
        step = ("No spillovers", "Only the errors are spatial, so an impact is a coefficient.")
        return tabulate(found, None, [step], [])

    def _facts(self) -> list[tuple[str, str]]:
        return []

    def _account(self) -> tuple[str, str]:
        """Give the model's equation, and how it is estimated in words."""
        raise NotImplementedError

    def summary(self) -> Report:
        """Lay out the fit as a table."""
        facts = [("Formula", self.formula), ("Regions", self.design.size_in_words)]
        facts += [("W", self.design.weights.description), *self._facts()]
        facts.append(("Error variance", number(self.sigma2)))
        if self.estimate.llf is not None:
            facts.append(("Log-likelihood", f"{self.llf:.2f} (AIC {self.aic:.2f})"))
        table = self._coefficient_table
        return Report(f"{self.terms.title}, by {self.method_name}", facts, table, self._doubts)

    def explain(self) -> Working:
        """Show the model and its estimates."""
        equation, words = self._account()
        model = f"The response is {quoted(self.design.y_name)}, in {self.nobs:,} regions."
        found = (rf"\hat\{self._names[-1]}", self.params.iloc[-1]), (r"\hat\beta", self._beta)
        return Working(
            [
                ("The model", model, equation),
                ("The estimate", words, *found),
                ("Standard errors", f"They are: {self._errors_in_words}."),
            ]
        )
