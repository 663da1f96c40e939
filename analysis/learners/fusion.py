"""Two ways to combine sets of features: fuse the decisions, or fuse the data."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from ..arrays import Floats


class DecisionFusion(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Averages its members' class distributions. Each member is a name, a classifier and its columns."""

    def __init__(self, members: Sequence[tuple[str, Any, Sequence[int]]]) -> None:
        self.members = members

    def fit(self, X: Floats, y: Any) -> Self:
        x, y = validate_data(self, X, y)
        self.members_ = [
            (name, clone(member).fit(x[:, columns], y), columns) for name, member, columns in self.members
        ]
        self.classes_ = np.unique(y)
        return self

    def member_probabilities(self, X: Floats) -> dict[str, Floats]:
        check_is_fitted(self)
        x = validate_data(self, X, reset=False)
        return {name: member.predict_proba(x[:, columns]) for name, member, columns in self.members_}

    def predict_proba(self, X: Floats) -> Floats:
        return np.asarray(np.mean(list(self.member_probabilities(X).values()), axis=0))

    def predict(self, X: Floats) -> Any:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def data_fusion(classifier: Any, sets: Sequence[Sequence[int]]) -> Pipeline:
    """One classifier on the joined sets of columns, scaled so that a long set does not drown a short one."""
    scalers = [(f"set{number}", StandardScaler(), list(columns)) for number, columns in enumerate(sets)]
    weights = {name: len(columns) ** -0.5 for name, _, columns in scalers}
    return make_pipeline(ColumnTransformer(scalers, transformer_weights=weights), classifier)
