"""Estimators for scikit-learn. They need the `sklearn` extra."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral, Real
from traceback import walk_stack
from typing import Any, Self

import numpy as np
import pandas as pd

from pygamsel.design.weights import are_whole, overcounting
from pygamsel.errors import GAMError
from pygamsel.families import Binomial, Multinomial, Ordinal
from pygamsel.families.lookup import as_family
from pygamsel.formula import Table
from pygamsel.formula.data.columns import as_pandas, is_categorical, is_polars, is_vector
from pygamsel.formula.data.factors import missing_rows
from pygamsel.model import GAM
from pygamsel.results.inference.inclusion import chosen_verdicts

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils import check_consistent_length, check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError(
        "pygamsel.sklearn needs scikit-learn 1.6 or later: pip install 'pygamsel[sklearn]'."
    ) from error

__all__ = ["GAMClassifier", "GAMRegressor", "GAMSelector"]

_HAS_RESPONSE = re.compile(r"\s*[^\s~'\"`][^~'\"`]*~")
# Those of scikit-learn's modules that fit an estimator many times, on folds or resamples
_RESAMPLERS = ("sklearn.model_selection._validation", "sklearn.ensemble", "sklearn.calibration")


class _GAMEstimator(BaseEstimator):
    formula: str
    method: str | None
    options: Mapping[str, Any] | None
    random_state: Any
    n_jobs: int | None
    check: bool

    def get_support(self, indices: bool = False) -> np.ndarray:
        """Which columns of X some term in the chosen model reads: a mask, or their positions.

        Parameters
        ----------
        indices : bool
            Give the positions, in place of a mask.
        """
        check_is_fitted(self)
        effects = self.results_.inclusion_table()["effect"]
        mask = self._read_by(effects.to_numpy() != "zero")
        return np.flatnonzero(mask) if indices else mask

    def _read_by(self, wanted: Any) -> np.ndarray:
        structure = self.results_._fit.structure
        terms = [term for term, keep in zip(structure.terms, wanted, strict=True) if keep]
        texts = [text for term in terms for text in term.variables]
        read = {name for text in texts for name in structure.variables[text].columns}
        return np.array([name in read for name in self._names()])

    def _names(self) -> list[str]:
        return list(
            getattr(self, "feature_names_in_", map("x{}".format, range(self.n_features_in_)))
        )

    def _table(self, X: Any, *, reset: bool) -> Table:
        """Frames keep their types, so that factors and dates stay what they are."""
        if isinstance(X, pd.DataFrame) or (is_polars(X) and hasattr(X, "columns")):
            validate_data(self, X, reset=reset, skip_check_array=True)
            if isinstance(X, pd.DataFrame):
                return Table(X.set_axis(self._names(), axis=1).reset_index(drop=True))
            return Table(dict(zip(self._names(), X.get_columns(), strict=True)))
        X = validate_data(self, X, reset=reset, dtype=np.float64, ensure_min_samples=1 + reset)
        return Table(dict(zip(self._names(), X.T, strict=True)))

    def _target(self, y: Any, dtype: Any) -> np.ndarray:
        if y is None:
            raise GAMError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        y = check_array(y, ensure_2d=False, dtype=dtype, input_name="y")
        return column_or_1d(y, warn=True)

    def _fit(self, table: Table, y: Any, weights: Any, family: Any) -> Self:
        if not isinstance(self.formula, str) or _HAS_RESPONSE.match(self.formula):
            raise GAMError(
                f"formula must be a right-hand side such as 'sel(.)', not {self.formula!r}."
            )
        if not isinstance(self.options, Mapping | None):
            raise GAMError(f"options must be a dict of the method's options, not {self.options!r}.")
        check_consistent_length(table.index, y)
        is_auto = isinstance(family, str) and family == "auto"  # it reads the weights as given
        if weights is not None and not is_auto and as_family(family).has_frequency_weights(y):
            weights = _as_copies(weights)
        response = "y"
        while response in table:
            response += "_"
        model = GAM(
            f"{response} ~ {self.formula.strip().removeprefix('~')}",
            table.with_columns({response: y}),
            family,
            weights=weights,
            missing="raise",
            context={},
        )
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        options = {"check": not _is_resampled() and self.check, **(self.options or {})}
        self.results_ = model.fit(self.method, seed=int(seed), n_jobs=self.n_jobs, **options)
        return self

    def _predict(self, X: Any, which: str) -> np.ndarray:
        check_is_fitted(self)
        table = self._table(X, reset=False)
        predicted = self.results_.predict(table, which).to_numpy(copy=True)
        lacking = np.isnan(predicted).reshape(len(predicted), -1).any(axis=1)
        if lacking.any():  # else a classifier would call it a class
            row = int(lacking.argmax())
            every_term = [True] * len(self.results_.inclusion_table())
            used = np.array(self._names())[self._read_by(every_term)]
            names = [name for name in used.tolist() if missing_rows(table.column(name))[row]]
            raise GAMError(
                f"X has a missing value (NaN) in row {row}: {', '.join(names) or 'the offset'}."
            )
        return predicted

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")


def _weights(sample_weight: Any, y: np.ndarray) -> np.ndarray | None:
    if sample_weight is None:
        return None
    weights = check_array(sample_weight, ensure_2d=False, input_name="sample_weight")
    check_consistent_length(y, weights)
    return np.asarray(column_or_1d(weights, dtype=np.float64))


def _as_copies(weights: np.ndarray) -> np.ndarray:
    """Whole numbers are frequencies. Others are relative, so their unit must not matter."""
    if weights.min() < 0 or are_whole(weights):  # the model refuses a negative one, by its row
        return weights
    return weights / overcounting(weights)


def _is_resampled() -> bool:
    """Whether scikit-learn is making this fit as one of many, where a warning would repeat."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(None))
    return any(str(module).startswith(_RESAMPLERS) for module in modules)


class GAMRegressor(RegressorMixin, _GAMEstimator):
    """An additive model for a numeric response.

    Parameters
    ----------
    formula : str, default "sel(.)"
        The right-hand side. The columns of an array are named x0, x1 and so on.
    family : str or family, default "gaussian"
        The response's distribution and link, such as "poisson". "auto" chooses from its type.
    method : str, optional
        By default "bayes", or "reml" where the formula has no `sel()`.
    options : dict, optional
        The method's own options.
    random_state : int, RandomState or None, default 0
        A whole number is the fit's seed.
    n_jobs : int, optional
        Workers for chains and folds. By default every core, or one inside a parallel search.
    check : bool, default True
        Check the model's assumptions, as `GAM.fit` does, but not in folds or ensembles.

    Attributes
    ----------
    results_ : pygamsel.GAMResults
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        If X has them.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-2, 2, (200, 3))
    >>> y = np.sin(2 * X[:, 0]) + X[:, 2] + rng.normal(0, 0.3, 200)
    >>> GAMRegressor().fit(X, y).get_support().tolist()
    [True, False, True]
    """

    def __init__(
        self,
        formula: str = "sel(.)",
        *,
        family: Any = "gaussian",
        method: str | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        check: bool = True,
    ) -> None:
        self.formula = formula
        self.family = family
        self.method = method
        self.options = options
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.check = check

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            A row a sample. A frame's text and categorical columns are factors.
        y : array of numbers
        sample_weight : array, optional
            Prior weights. For counts and quantiles, whole ones are frequencies, and others are
            scaled to sum to the effective number of rows.
        """
        table, y = self._table(X, reset=True), self._target(y, np.float64)
        return self._fit(table, y, _weights(sample_weight, y), self.family)

    def predict(self, X: Any) -> np.ndarray:
        """The mean of the response for each row.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            With the columns that `fit` had, and no missing value.
        """
        return self._predict(X, "mean")


class GAMClassifier(ClassifierMixin, _GAMEstimator):
    """An additive model for classes: binomial for two, and multinomial for more.

    Parameters
    ----------
    formula : str, default "sel(.)"
        The right-hand side. The columns of an array are named x0, x1 and so on.
    link : str, default "logit"
        A link of the binomial family. More than two classes need "logit".
    method : str, optional
        By default "bayes", or "reml" where the formula has no `sel()`.
    options : dict, optional
        The method's own options.
    random_state : int, RandomState or None, default 0
        A whole number is the fit's seed.
    n_jobs : int, optional
        Workers for chains and folds. By default every core, or one inside a parallel search.
    check : bool, default True
        Check the model's assumptions, as `GAM.fit` does, but not in folds or ensembles.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted. The model is for the odds of each against the first.
    results_ : pygamsel.GAMResults
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        If X has them.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-2, 2, (300, 2))
    >>> y = np.where(2 * X[:, 0] ** 2 + rng.logistic(size=300) > 3, "far", "near")
    >>> GAMClassifier().fit(X, y).predict([[0, 0], [1.9, 0]]).tolist()
    ['near', 'far']
    """

    def __init__(
        self,
        formula: str = "sel(.)",
        *,
        link: str = "logit",
        method: str | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        check: bool = True,
    ) -> None:
        self.formula = formula
        self.link = link
        self.method = method
        self.options = options
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.check = check

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            A row a sample. A frame's text and categorical columns are factors.
        y : array of labels
        sample_weight : array, optional
            A row of whole weight w counts as w trials with the same outcome. Fractional weights
            are relative: they are scaled to sum to the effective number of rows.
        """
        table, y = self._table(X, reset=True), self._target(y, None)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = _weights(sample_weight, y)
        counted = codes if weights is None or not weights.any() else codes[weights != 0]
        if np.ptp(counted) == 0:
            raise GAMError("The rows that have weight are all of one class.")
        if len(self.classes_) == 2:
            return self._fit(table, codes, weights, Binomial(self.link))
        labels = pd.Categorical.from_codes(codes, self.classes_.astype(str))
        return self._fit(table, labels, weights, Multinomial(link=self.link))

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each of `classes_`, a row for each row of X.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            With the columns that `fit` had, and no missing value.
        """
        chances = self._predict(X, "mean")
        if chances.ndim == 1:
            return np.column_stack([1 - chances, chances])
        classes = self.results_.family.classes  # which lack any whose rows had no weight
        fitted = pd.DataFrame(chances, columns=list(classes))
        return fitted.reindex(columns=self.classes_.astype(str), fill_value=0.0).to_numpy(copy=True)

    def decision_function(self, X: Any) -> np.ndarray:
        """The probability on the link's scale, less even odds: positive for the second class.

        After a sampler it is a little nearer to zero than the linear predictor, since the
        probability is averaged over the draws. For more than two classes it is the logarithm of
        each one's probability.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            With the columns that `fit` had, and no missing value.
        """
        check_is_fitted(self)
        if len(self.classes_) > 2:
            return np.log(self.predict_proba(X).clip(np.finfo(float).tiny))
        eta = self._predict(X, "linear")
        link = self.results_.family.link_function
        if self.results_._fit.averages_draws:
            eta = link(self._predict(X, "mean").clip(1e-15, 1 - 1e-15))
        return np.asarray(eta - link(np.array([0.5])))

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class for each row.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            With the columns that `fit` had, and no missing value.
        """
        scores = self.decision_function(X)
        best = scores.argmax(axis=1) if scores.ndim > 1 else (scores > 0).astype(int)
        return np.asarray(self.classes_[best])


class GAMSelector(SelectorMixin, _GAMEstimator):
    """Keeps the columns that matter in an additive model, whether linearly or not.

    Of columns that stand in for each other, so that none is sure, it keeps the likeliest.

    Parameters
    ----------
    formula : str, default "sel(.)"
        The right-hand side. The columns of an array are named x0, x1 and so on.
    family : str or family, optional
        By default binomial for two values; for more, Gaussian if they are numbers, ordinal if they
        are ordered categories, and else multinomial. Classes coded 0, 1, 2 need "multinomial".
    threshold : float, optional
        Keep the terms whose probability of being in is at least this. By default verdicts decide.
    method : str, optional
        By default "bayes", or "reml" where the formula has no `sel()`.
    options : dict, optional
        The method's own options.
    random_state : int, RandomState or None, default 0
        A whole number is the fit's seed.
    n_jobs : int, optional
        Workers for chains and folds. By default every core, or one inside a parallel search.
    check : bool, default True
        Check the model's assumptions, as `GAM.fit` does, but not in folds or ensembles.

    Attributes
    ----------
    results_ : pygamsel.GAMResults
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        If X has them.

    Examples
    --------
    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> from sklearn.pipeline import make_pipeline
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-2, 2, (200, 4))
    >>> y = X[:, 0] ** 2 + X[:, 2] + rng.normal(0, 0.3, 200)
    >>> pipeline = make_pipeline(GAMSelector(), KNeighborsRegressor()).fit(X, y)
    >>> pipeline[0].get_feature_names_out().tolist()
    ['x0', 'x2']
    """

    def __init__(
        self,
        formula: str = "sel(.)",
        *,
        family: Any = None,
        threshold: float | None = None,
        method: str | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        check: bool = True,
    ) -> None:
        self.formula = formula
        self.family = family
        self.threshold = threshold
        self.method = method
        self.options = options
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.check = check

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model that decides.

        Parameters
        ----------
        X : DataFrame, or array of numbers
            A row a sample. A frame's text and categorical columns are factors.
        y : array of numbers or labels
        """
        limit = self.threshold
        if limit is not None and not (isinstance(limit, Real) and 0 <= float(limit) <= 1):
            raise GAMError(f"threshold must be a probability or None, not {limit!r}.")
        table, (response, family) = self._table(X, reset=True), self._response(y)
        self._fit(table, response, None, family)
        self._get_support_mask()  # so that a threshold which the method cannot serve fails now
        return self

    def _response(self, y: Any) -> tuple[Any, Any]:
        """With its family. Categories keep their order, which an array of them would lose."""
        if is_vector(y) and is_categorical(series := as_pandas(y)):
            self._target(series.astype(object), None)
            response = pd.Categorical(series).remove_unused_categories()
        else:
            response = pd.Series(self._target(y, None)).infer_objects().to_numpy()
        if self.family is not None:
            return response, self.family
        if len(pd.unique(response)) == 2:
            return pd.factorize(response, sort=True)[0], Binomial()
        if response.dtype.kind in "fiu":
            return response, "gaussian"
        return response, Ordinal() if getattr(response, "ordered", False) else Multinomial()

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        fit = self.results_._fit
        if self.threshold is None:
            return self._read_by(chosen_verdicts(fit) > 0)
        if (chances := fit.solution.term_probability) is None:
            raise GAMError(
                f"threshold needs probabilities, which method {self.results_.method!r} does not"
                " give. Leave it out, or use method 'bayes'."
            )
        is_kept = chances >= self.threshold
        for found in fit.inclusion_sets or ():
            is_kept[found.terms[0]] |= found.probability >= self.threshold
        return self._read_by(is_kept)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
