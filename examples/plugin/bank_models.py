"""Two models of a bank's own. docs/platform/extending.md says how to install and choose them."""

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import creditcycle


class BureauLogit(creditcycle.PdModel):
    def fit(self, features, target, weight):
        usual = features["bureau_score"].median()
        score = features["bureau_score"].fill_null(usual).to_numpy() - usual
        fit = LogisticRegression().fit(score[:, None] / 100, target, weight)
        return {"usual": usual, "level": fit.intercept_[0], "slope": fit.coef_[0, 0] / 100}

    def predict(self, parameters, features):
        score = (features["bureau_score"] - parameters["usual"]).fill_null(0).to_numpy()
        return expit(parameters["level"] + parameters["slope"] * score)


class MeanLoss(creditcycle.LgdModel):
    def fit(self, features, target, weight):
        return {"mean": np.average(target, weights=weight)}

    def predict(self, parameters, features):
        return np.full(features.height, parameters["mean"])
