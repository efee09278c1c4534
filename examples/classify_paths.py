"""Tell three kinds of motion apart, from the features that MMFBMTransformer gives each path."""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mmfbm

motions = {"subdiffusive": 0.3, "Brownian": 0.5, "superdiffusive": 0.7}
generator = np.random.default_rng(0)
Z = np.vstack(
    [mmfbm.simulate(200, H, n_paths=30, random_state=generator) for H in motions.values()]
)
labels = np.repeat(list(motions), 30)

pipeline = make_pipeline(mmfbm.MMFBMTransformer(), StandardScaler(), LogisticRegression())
accuracy = cross_val_score(pipeline, Z, labels, cv=3).mean()
print(f"Cross-validated accuracy: {accuracy:.2f}, where guessing gets 0.33.")

pipeline.fit(Z, labels)
names, weights = pipeline[:-1].get_feature_names_out(), np.abs(pipeline[-1].coef_).sum(axis=0)
print(f"Of {', '.join(names)}, the classifier leans most on {names[weights.argmax()]}.")
